import {
  bidiStream,
  clientStream,
  defineContract,
  defineError,
  defineTopic,
  serverStream,
  unary,
} from '@outrigger/sdk';
import { z } from 'zod';

// Names and texts that could break generated Go, and the types that the suite's contracts lack.

const HOSTILE_LINES = [
  "quotes \" ' ` ``double`` ''single'' \\ */ /* %d",
  'NUL \0, BOM \ufeff, bidi \u202e\u2066, separators \u2028\u2029\u0085\u00a0, 😀',
  '//go:generate touch hacked',
  'go:generate touch hacked',
  'go:build ignore //go:build ignore',
  '+build ignore',
  '//line other.go:1',
  '',
  'A Heading',
  '',
  '# Another',
  '    indented code',
  ' - a list',
  '1. a number',
  '',
  '[a link]: https://example.com/',
  `${'long '.repeat(21)}+build ignore`,
  '\r}\nfunc init() { panic("hacked") }',
];
export const HOSTILE = HOSTILE_LINES.join('\n');
const described = (schema) => schema.describe(`${HOSTILE} half \ud83d`);

export const Text = described(
  z.object({
    [HOSTILE]: described(z.string().default(HOSTILE)),
    choice: described(z.enum([HOSTILE, '`', '"', 'a-b', 'a_b', 'A B'])).optional(),
    fixed: described(z.literal(HOSTILE)),
    either: z.union([z.literal(HOSTILE), z.int()]).optional(),
    pattern: z
      .string()
      .regex(/^[`"\\]+$/)
      .optional(),
  }),
);

export const Names = z
  .object({
    ...Object.fromEntries(
      [
        'func',
        'type',
        'userId',
        'userID',
        'user_id',
        'UserID2',
        'userIDs',
        'url',
        'other',
        '1st',
        '名',
        '前',
        '_',
        'toString',
      ].map((key) => [key, z.int()]),
    ),
  })
  .catchall(z.boolean());

// Each of these has a name that the generator would derive for something else.
export const EchoClient = z.object({});
export const NewEchoClient = z.string();
export const UnimplementedEcho = z.boolean();
export const EchoService = z.enum(['a']);
export const EchoServiceA = z.int().min(1);
export const UserId = z.string().trim().toLowerCase().min(1);
export const UserID = z
  .bigint()
  .min(0n)
  .max(2n ** 64n);
export const Context = z.date();
export const Tags = z.array(UserId).max(2);
export const Nested = z.lazy(() =>
  z.union([z.string(), z.number(), z.date(), z.null(), z.array(Nested), z.record(z.string(), Nested)]),
);
export const Forest = z.array(z.lazy(() => Forest));
export const Endless = z.object({
  get inner() {
    return z.tuple([Endless]);
  },
});
const Small = z.strictObject({ a: z.int() });
export const AVeryLongNameForAUnionThatMakesItsMethodsLongerThanOneLine = z.union([
  Small,
  z.literal(1.5),
  z.literal(true),
  Tags,
  EchoService,
  UserID,
  z.discriminatedUnion('is', [z.object({ is: z.literal(true) }), z.object({ is: z.literal(false), why: z.string() })]),
]);

export const Defaults = z.object({
  huge: z.bigint().default(10n ** 30n),
  small: UserID.default(-1n),
  when: z.date().default(new Date('2024-01-31T12:00:00.123Z')),
  bytes: z.instanceof(Buffer).default(Buffer.from([0, 255])),
  minusZero: z.number().default(-0),
  tiny: z.number().default(5e-324),
  nothing: z.string().nullable().default(null),
  something: z.int().nullable().default(4),
  anything: z.unknown().default({ a: [1, null, 'b', true] }),
  tags: Tags.default(['a']),
  byName: z.record(z.string(), z.array(z.int().nullable())).default({ a: [1, null] }),
  pair: z.tuple([z.literal('at'), z.number()], z.string()).default(['at', 2, 'c']),
  either: z.union([z.string(), Small]).default({ a: 1 }),
  wrapped: z.union([z.string(), z.int()]).default(3),
  open: z.looseObject({ id: z.int() }).default({ id: 1, more: 'x' }),
  kind: z.literal('only').default('only'),
  broken: z.array(z.int()).min(1).default([]),
});

export const Rare = z
  .object({
    user: UserId,
    upper: z.string().toUpperCase().max(3),
    big: UserID.nullable(),
    since: Context,
    ratio: z.number().gt(0).lt(1e21),
    step: z.int32().multipleOf(3),
    email: z.email(),
    nul: z.null(),
    anything: z.unknown(),
    nested: Nested,
    forest: Forest,
    endless: Endless,
    long: AVeryLongNameForAUnionThatMakesItsMethodsLongerThanOneLine.nullable(),
    some: z.partialRecord(EchoService, z.literal(2)),
    byName: z.record(z.string().min(2), z.null()),
    tagged: z.discriminatedUnion('tag', [
      z.object({ tag: z.enum(['a', 'b']) }),
      z.object({ tag: z.literal(3), n: z.int() }),
    ]),
  })
  .partial();

export const Oops = defineError('awkward.Oops', described(z.void()));
export const Tick = defineTopic('awkward.tick-tock', described(z.int().default(1)));

export const Echo = defineContract('Echo', {
  text: unary(Text, Text, { errors: [Oops] }),
  names: unary(Names, Names),
  defaults: unary(Defaults, Defaults),
  rare: unary(Rare, Rare),
  maybe: unary(z.string().nullish(), z.string().nullish()),
  anything: unary(z.unknown(), z.unknown()),
});

const voids = [z.void(), z.void()];
export const Func = defineContract('awkward.func', {
  func: unary(...voids),
  getId: serverStream(...voids),
  getID: clientStream(...voids),
  both: bidiStream(...voids),
  readByte: unary(described(z.int().default(2)), z.null()),
  marshalJSON: clientStream(z.string().optional(), z.bigint()),
  unimplementedFunc: serverStream(Defaults, z.date()),
  impossible: unary(
    z.string().refine(() => false),
    z.void(),
  ),
});
export const Empty = defineContract('awkward.Empty', {});
