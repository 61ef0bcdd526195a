import assert from 'node:assert/strict';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { failure } from '../../support/waiting.js';
import { Everything } from './contracts.js';
import { inEachLanguage } from './support.js';

const list = (item) => fc.array(item, { maxLength: 3 });
const text = fc.string({ unit: 'binary', maxLength: 12 });
const key = fc
  .oneof(text, fc.constantFrom('$date', '$bytes', '$object', '$undefined', 'ID'))
  .filter((each) => each !== '__proto__');
const map = (value) => fc.dictionary(key, value, { maxKeys: 3, noNullPrototype: true });
const object = (fields, optional = []) =>
  fc.record(fields, {
    noNullPrototype: true,
    requiredKeys: Object.keys(fields).filter((each) => !optional.includes(each)),
  });
const orNull = (value) => fc.option(value, { freq: 2 });
const integer = fc.maxSafeInteger();
const float = fc.double({ noNaN: true, noDefaultInfinity: true });
const huge = fc.oneof(fc.bigInt(), fc.bigInt(-5n, 5n));
const date = fc.date({ min: new Date('0001-01-01Z'), max: new Date('9999-12-31T23:59:59.999Z'), noInvalidDate: true });
const bytes = fc.uint8Array({ maxLength: 8 });
const buffer = bytes.map((each) => Buffer.from(each));
const shallow = { maxDepth: 3 };

const { anything, tree, nested } = fc.letrec((tie) => ({
  anything: fc.oneof(
    shallow,
    fc.oneof(fc.constant(null), fc.boolean(), text, integer, fc.double(), huge, date, bytes, buffer),
    list(fc.oneof(tie('anything'), fc.constant(undefined))),
    map(tie('anything')),
  ),
  tree: fc.oneof(
    shallow,
    object({ label: text, children: fc.constant([]) }),
    object({ label: text, children: list(tie('tree')), twin: tie('tree') }, ['twin']),
  ),
  nested: fc.oneof(shallow, integer, list(tie('nested'))),
}));

const everything = object(
  {
    text,
    integer,
    float,
    flag: fc.boolean(),
    huge,
    when: date,
    bytes,
    buffer,
    optional: text,
    nullable: orNull(integer),
    nullish: orNull(text),
    optionalList: list(integer),
    nullableList: orNull(list(orNull(text))),
    defaulted: fc.constantFrom(0, 7, 8),
    colour: fc.constantFrom(...Everything.shape.colour.options),
    level: fc.constantFrom(1, 2, -3),
    shapes: list(
      fc.oneof(
        object({ kind: fc.constant('circle'), radius: float }),
        object({ kind: fc.constant('box'), sides: fc.tuple(float, float) }),
      ),
    ),
    either: fc.oneof(text, float, fc.boolean(), date, list(text), object({ id: integer })),
    byName: map(date),
    bySide: object({ left: integer, right: integer }),
    pair: fc.tuple(text, huge),
    headed: fc.tuple(text, list(integer)).map(([head, rest]) => [head, ...rest]),
    tree,
    nested,
    open: fc.tuple(map(anything), integer).map(([others, id]) => ({ ...others, id })),
    anything,
    awkward: object(Object.fromEntries(Object.keys(Everything.shape.awkward.shape).map((each) => [each, integer]))),
  },
  ['optional', 'nullish', 'optionalList', 'defaulted'],
);
const [sample] = fc.sample(everything, { numRuns: 1, seed: 1 });

inEachLanguage(({ start }) => {
  test('random values of every type come back unchanged', async () => {
    const { probe } = await start();
    const isUnchanged = async (value) => {
      assert.deepStrictEqual(await probe.echo(value), Everything.parse(value));
    };
    await fc.assert(fc.asyncProperty(everything, isUnchanged), { numRuns: 300 });
  });

  test('random values without a schema come back unchanged', async () => {
    const { probe } = await start();
    const isUnchanged = async (value) => {
      assert.deepStrictEqual(await probe.echoAny({ value }), { value });
    };
    await fc.assert(fc.asyncProperty(anything, isUnchanged), { numRuns: 300 });
  });

  test('a value that the language cannot hold is refused, and is never changed', async () => {
    const { probe } = await start();
    const deep = Array.from({ length: 400 }).reduce((inner) => [inner], []);
    for (const value of ['half \ud83d', new Date(8.64e15), new Date('-000001-01-01T00:00:00Z'), 10n ** 5000n, deep]) {
      const outcome = await probe.echoAny({ value }).catch(({ code }) => code);
      expect([{ value }, 'INVALID_ARGUMENT']).toContainEqual(outcome);
    }
  });

  test('large values travel in both directions', async () => {
    const { probe } = await start();
    const value = Buffer.alloc(20 * 2 ** 20, 'outrigger');
    expect((await probe.echoAny({ value })).value.equals(value)).toBe(true);
  });

  test('a handler gets the defaults, and keeps a zero that was sent', async () => {
    const { probe } = await start();
    expect(await probe.defaults({})).toEqual({ count: 3, word: '', on: true, tags: ['a'] });
    const zeros = { count: 0, word: 'w', on: false, tags: [] };
    expect(await probe.defaults(zeros)).toEqual(zeros);
  });

  test('empty lists, maps and bytes are not null', async () => {
    const { probe } = await start();
    expect(await probe.empty()).toStrictEqual({ list: [], map: {}, bytes: new Uint8Array() });
  });

  test('a handler gets trimmed text, and no unknown key stands in for a field', async () => {
    const { probe } = await start();
    expect(await probe.order({ sku: '\ufeff pen\n', quantity: 2, QUANTITY: -2, Sku: 'x' })).toBe('2 of pen');
    expect(Math.abs((await probe.echo({ ...sample, integer: -0 })).integer)).toBe(0);
  });

  test('a handler gets the URL that was checked, without its white space', async () => {
    const { loose } = await start();
    const link = ' https://example.com\n.evil.test/a\tb\r c ';
    expect((await loose.echo({ ...sample, link })).link).toBe('https://example.com.evil.test/ab c');
  });

  test('the plugin refuses what breaks the contract, even if the host sends it', async () => {
    const { loose, probe } = await start();
    const valid = { sku: 'pen', quantity: 1 };
    const wrong = [
      ...[-2, 0, 1.5, '1', true, null, undefined, 2 ** 53, 1n, Number.NaN].map((quantity) => ['quantity', quantity]),
      ...['', ' ', 'much-too-long', 'Pen', 'a\nb', 7, Buffer.from('pen')].map((sku) => ['sku', sku]),
      ...[null, ['a', 'b', 'c'], [1], [null], 'a'].map((notes) => ['notes', notes]),
    ];
    for (const [field, value] of wrong) {
      const error = await failure(loose.order({ ...valid, [field]: value }));
      expect(error, `${field}: ${value}`).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining(field),
      });
      expect(error.details.issues[0].path[0]).toBe(field);
    }
    for (const input of [undefined, null, [], 'pen'])
      expect((await failure(loose.order(input))).code).toBe('INVALID_ARGUMENT');
    expect(await probe.noted('order')).toBe(0);

    const broken = {
      float: Number.POSITIVE_INFINITY,
      flag: 1,
      huge: 1,
      when: '2024-01-31T12:00:00.000Z',
      bytes: 'AQ==',
      optional: null,
      nullable: undefined,
      colour: 'blue',
      level: true,
      shapes: [{ kind: 'box', sides: [1, 2, 3] }],
      either: { id: 1, more: 2 },
      bySide: { left: 1 },
      pair: ['a'],
      headed: ['a', 'b'],
      tree: { label: 'a', children: [{ label: 'b' }] },
    };
    for (const [field, value] of Object.entries(broken)) {
      expect((await failure(loose.echo({ ...sample, [field]: value }))).details.issues[0].path[0]).toBe(field);
    }
  });

  test('a refinement holds, in a call and in a stream', async () => {
    const { probe, untilNoted } = await start();
    const banned = { sku: 'banned', quantity: 1 };
    const refused = { code: 'INVALID_ARGUMENT', message: expect.stringContaining('is banned') };
    expect(await failure(probe.order(banned))).toMatchObject(refused);
    expect(await probe.noted('order')).toBe(0);
    async function* orders() {
      yield { sku: 'pen', quantity: 1 };
      await untilNoted('order');
      yield banned;
    }
    expect(await failure(probe.total(orders()))).toMatchObject(refused);
    await untilNoted('total ended');
    expect([await probe.noted('order'), await probe.noted('total complete')]).toEqual([1, 0]);
  });
});
