import { randomUUID } from 'node:crypto';
import { defineContract, defineError, defineTopic, unary } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { buildModel } from '../../../dist/cli/generate/model/build.js';
import { toContractModule } from '../../../dist/cli/generate/module.js';

const modelOf = (exported) =>
  buildModel(toContractModule(Object.entries(exported).map(([name, value]) => [[name], value])));
const taking = (input, output = z.void()) => defineContract('shop.Cart', { add: unary(input, output) });
const methodOf = (input, output) => modelOf({ Cart: taking(input, output) }).contracts[0].methods[0];
const fieldOf = (schema) => modelOf({ Cart: taking(z.object({ field: schema })) }).types.at(-1).fields[0];
const named = (name) => ({ kind: 'named', name });

describe('names', () => {
  test('a type has the name of its export, its id, or its place', () => {
    const Address = z.object({ city: z.string() }).describe('Where.');
    const input = z.object({
      home: Address.describe('Lives here.').refine(Boolean).optional(),
      entries: z.array(z.object({ tag: z.enum(['a', 'b']).meta({ id: 'tag kind' }) })),
    });
    const { types } = modelOf({ Address, Cart: taking(input), unused: z.map(z.string(), z.string()) });
    expect(types.map(({ name }) => name)).toEqual(['Address', 'TagKind', 'CartAddInputEntriesItem', 'CartAddInput']);
    expect(types[0].doc).toEqual(['Where.']);
    expect(types[3].fields[0]).toMatchObject({
      type: named('Address'),
      optional: true,
      doc: ['Lives here.', expect.stringContaining('a refinement')],
    });
  });

  test('names that would be the same get a number, and the exported one comes first', () => {
    const own = z.object({});
    const model = modelOf({
      cartAddInput: own,
      Cart: taking(z.object({ own })),
      default: defineTopic('1.cart', z.void()),
      $: defineError('a.Cart', z.void()),
    });
    expect([...model.types, ...model.topics, ...model.errors].map(({ name }) => name)).toEqual([
      'CartAddInput',
      'CartAddInput2',
      'Type1Cart',
      'Dollar',
    ]);
  });

  test('a further check on an exported string makes a type of its own', () => {
    const Sku = z.string().min(1);
    const { types } = modelOf({
      Sku,
      Cart: taking(z.object({ same: Sku.describe('x').nullable(), longer: Sku.min(5) })),
    });
    expect(types[1].fields.map(({ type }) => type)).toMatchObject([
      { kind: 'nullable', inner: named('Sku') },
      { kind: 'string', minLength: 5 },
    ]);
  });
});

test.each([
  [z.int().gt(0.5).lt(10).multipleOf(3), { kind: 'integer', min: 1, max: 9, multipleOf: 3 }],
  [z.uint32(), { kind: 'integer', min: 0, max: 2 ** 32 - 1 }],
  [
    z.number().min(0).gt(0).max(Number.POSITIVE_INFINITY),
    { kind: 'float', min: { value: 0, inclusive: false }, max: undefined },
  ],
  [z.int64().positive(), { kind: 'bigint', min: 1n, max: 2n ** 63n - 1n }],
  [z.url().max(99), { normalize: ['cleanUrl'], maxLength: 99 }],
  [z.instanceof(Date), { kind: 'date' }],
  [z.instanceof(Buffer).describe('A file.').refine(Boolean), { kind: 'bytes', isBuffer: true }],
  [
    z.string().max(9).trim().toLowerCase().length(2),
    { normalize: ['trim', 'toLowerCase'], minLength: 2, maxLength: 2 },
  ],
  [z.string().startsWith('a.').endsWith('ż').regex(/\s/), { patterns: ['^a\\.'] }],
  [z.string().pipe(z.url()), { kind: 'string', patterns: [] }],
  [z.templateLiteral(['id-', z.int()]), { kind: 'string', patterns: ['^id--?[0-9]+$'] }],
  [z.union([z.string(), z.null()]).readonly().brand('b'), { kind: 'nullable', inner: { kind: 'string' } }],
  [z.json(), { kind: 'any' }],
  [z.record(z.enum(['a', 'b']), z.int()), { kind: 'record', hasAllKeys: true }],
  [z.partialRecord(z.enum(['a', 'b']), z.int()), { kind: 'record', hasAllKeys: false }],
  [z.record(z.number(), z.int().optional()), { key: { kind: 'string' }, value: { kind: 'integer' } }],
  [mini.array(mini.string()).check(mini.minLength(1)), { kind: 'array', minItems: 1 }],
])('the rules of a schema become its type: %#', (schema, type) => {
  expect(fieldOf(schema).type).toMatchObject(type);
});

test('absent, null and a default stay apart', () => {
  const shape = ({ type, optional, default: given }) => [type.kind, optional, given];
  const Choice = z.union([z.int(), z.object({ at: z.date() })]);
  const schemas = [
    z.int().nullish(),
    z.int().optional().nonoptional(),
    z.int().min(1).default(0).optional(),
    Choice.default({ at: new Date(0) }),
  ];
  expect(schemas.map(fieldOf).map(shape)).toEqual([
    ['nullable', true, undefined],
    ['integer', false, undefined],
    ['integer', true, { value: 0 }],
    ['named', true, { value: { variant: 1, value: { at: new Date(0) } } }],
  ]);
  expect([z.void(), z.unknown()].map((schema) => shape(methodOf(schema).input))).toEqual([
    ['void', true, undefined],
    ['any', true, undefined],
  ]);
});

test('a record that contains itself gets a name, and a union finds its own discriminator', () => {
  const Folder = z.lazy(() => z.record(z.string(), Folder));
  expect(modelOf({ Cart: taking(Folder) }).types).toMatchObject([
    { kind: 'alias', type: { kind: 'record', value: { kind: 'named' } } },
  ]);
  const Pet = z.union([z.object({ is: z.literal('cat'), url: z.url() }), z.object({ is: z.enum(['dog', 'wolf']) })]);
  expect(modelOf({ Pet, Cart: taking(Pet) }).types.at(-1)).toMatchObject({ name: 'Pet', discriminator: 'is' });
  const [both] = modelOf({ Cart: taking(z.object({ a: z.int() }).and(z.object({ b: z.int() }))) }).types;
  expect(both.fields.map(({ key }) => key)).toEqual(['a', 'b']);
});

const endless = () => z.lazy(() => z.array(endless()));

test.each([
  [z.string().transform(Number), 'transform()'],
  [z.stringbool(), 'pipe()'],
  [z.preprocess(String, z.string()), 'z.preprocess()'],
  [z.coerce.number(), 'z.coerce'],
  [z.int().catch(0), 'catch()'],
  [z.string().slugify(), 'overwrite()'],
  [z.string().default(randomUUID), 'a default that is computed'],
  [z.string().default(() => new Date().toISOString().slice(0, 10)), 'a default that is computed'],
  [z.boolean().default(() => Math.random() < 0.5), 'a default that is computed'],
  [z.url({ normalize: true }), 'overwrite()'],
  [z.any().overwrite(String), 'overwrite()'],
  [z.record(z.string().trim(), z.int()), 'a key that its schema changes'],
  [z.object({ a: z.int() }).overwrite(Object).and(z.object({})), 'an intersection'],
  [z.union([z.array(z.object({ a: z.url() })), z.array(z.object({ b: z.int() }))]), 'only zod can tell apart'],
  [z.union([z.object({ a: z.int() }).readonly().refine(Boolean), z.object({ b: z.int() })]), 'only zod can tell apart'],
  [z.int().default('many'), 'a default that does not have the type'],
  [z.custom(Boolean), 'z.custom()'],
  [z.instanceof(URL), 'z.instanceof("URL")'],
  [z.nan(), 'z.nan()'],
  [z.never(), 'z.never()'],
  [z.lazy(() => z.set(z.int())), 'z.set()'],
  [z.array(z.int().optional()), 'an item that may be undefined'],
  [z.string().and(z.string()), 'an intersection'],
  [z.looseRecord(z.string().min(2), z.int()), 'z.looseRecord()'],
  [z.union([z.object({ site: z.url() }), z.object({ phone: z.string() })]), 'only zod can tell apart'],
])('what cannot be expressed is refused with its place: %#', (schema, words) => {
  const refusal = () => modelOf({ Cart: taking(z.object({ lines: z.array(z.object({ field: schema })) })) });
  expect(refusal).toThrow(/The input of shop\.Cart\.add, at "lines\.\[\]\.field/);
  expect(refusal).toThrow(words);
});

test('all refusals come at once, and an endless or a foreign schema is one', () => {
  const foreign = { '~standard': { validate: (value) => ({ value }) } };
  expect(() => modelOf({ A: defineTopic('a', z.coerce.date()), B: defineError('b.B', foreign) })).toThrow(
    /The topic a has z\.coerce.*\n.*The error b\.B has a schema that is not from zod 4/,
  );
  expect(() => methodOf(endless())).toThrow('never ends');
});

test('a result may have a transform, which its comment names', () => {
  const { output } = methodOf(
    z.void(),
    z.iso.datetime().transform((text) => new Date(text)),
  );
  expect([output.type.kind, output.doc.at(-1)]).toEqual(['string', expect.stringContaining('applies transform()')]);
});

test('an example is one that zod accepts, or there is none', () => {
  const input = z.object({
    ...{
      email: z.email(),
      id: z.uuid(),
      url: z.url(),
      code: z.string().regex(/^[A-Z]{3}-\d+$/),
      long: z.string().min(20),
    },
    ...{
      count: z.int().min(10).multipleOf(7),
      share: z.number().gt(0).lt(1),
      lines: z.array(z.bigint().negative()).min(2),
    },
  });
  expect(input.safeParse(methodOf(input).example.input).success).toBe(true);
  expect(methodOf(z.string().refine((text) => text === 'open sesame')).example).toBeUndefined();
});

test('a prefault is parsed, and the limits of a date are left to zod', () => {
  expect(fieldOf(z.object({ n: z.int().default(1) }).prefault({})).default).toEqual({ value: { n: 1 } });
  const { type, doc } = fieldOf(z.date().max(new Date('2008-01-01Z')));
  expect([type, doc]).toEqual([{ kind: 'date' }, [expect.stringContaining('TypeScript: a limit')]]);
});
