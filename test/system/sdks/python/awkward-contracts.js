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

// Names, text and shapes that could break generated Python.

export const HOSTILE = [
  '"""\'\'\' \\ \\N{x} {braces} %s \0 \r \u202e \u2028 \ud83d żółć 😀 "',
  '# type: ignore',
  '# mypy: ignore-errors',
  '# -*- coding: utf-7 -*-',
  '# fmt: off',
  '\tAnnotated[Literal[TypeAliasType( ends with \\',
].join('\n');

const text = z.string();
const each = (keys, schema) => Object.fromEntries(keys.map((key) => [key, schema]));
const LONG = 'aVeryLongNameThatLeavesNoRoomOnTheLineForAnythingElseAtAllNotEvenBrackets';

export const FIELD_KEYS = [
  ...['class', 'None', 'match', 'list', 'str', 'tuple', 'schema', 'abc', 'api', 'copy', 'json', 'dict', 'mro'],
  ...['register', 'validate', 'model_fields', 'model_name', 'other_keys', 'l', 'self', 'Annotated', '_private'],
  ...['__init__', 'userId', 'user_id', 'user_id2', 'UserID', '1st', '', ' ', '日本', HOSTILE.toWellFormed(), LONG],
];

export const None = z.object(each(FIELD_KEYS, z.array(text).default([]))).describe(HOSTILE);
export const Context = z.enum([HOSTILE.toWellFormed(), "'", '"', '']).describe(HOSTILE);
export const Field = z.strictObject({ text: text.describe(HOSTILE).default(HOSTILE.toWellFormed()) });
export const Annotated = z.object({}).describe('"');
export const Literal = z.union([z.literal('a'), z.literal(1), z.literal(true), z.literal(1.5), z.literal('b')]);
export const Exception = z.null();
export const I = z.tuple([]);
export const StoreClient = z.tuple([text]);
export const Twice = z.union([text, z.string()]);
export const Json = z.lazy(() => z.union([text, z.number(), z.null(), z.array(Json), z.record(text, Json)]));
export const Call = z.lazy(() => z.tuple([z.enum(['+', '"'])], z.union([z.int(), Call])));
export const Forest = z.lazy(() => z.array(Forest).max(3));
export const Leaf = z.object({ kind: z.literal('leaf'), value: z.bigint() });
export const Branch = z.object({
  kind: z.literal('branch'),
  get children() {
    return z.array(Node);
  },
});
export const Node = z.discriminatedUnion('kind', [Leaf, Branch]);

export const Defaults = z.object({
  huge: z.bigint().min(0n).default(5n),
  when: z.date().min(new Date(0)).default(new Date(1000)),
  bytes: z.instanceof(Uint8Array).default(new Uint8Array([0, 34])),
  buffer: z.instanceof(Buffer).default(Buffer.from('a')),
  float: z.number().gt(1e-7).lte(1e21).default(2),
  pair: StoreClient.default(['a']),
  nothing: text.nullable().default(null),
  anything: z.unknown().default({ a: [1, null, 0.5] }),
  broken: z.object({ size: z.int().min(1) }).default({ size: 0 }),
  node: Node.default({ kind: 'branch', children: [{ kind: 'leaf', value: 1n }] }),
  open: z
    .object({ id: z.int() })
    .catchall(z.date())
    .default({ id: 1, at: new Date(0) }),
  deep: z.array(z.array(z.array(z.record(text, z.array(text.nullable()).nullable())))).optional(),
});

export const All = z.object({
  none: None,
  context: Context,
  field: Field,
  annotated: Annotated,
  literals: z.array(Literal),
  exception: Exception,
  i: I,
  twice: Twice,
  json: Json,
  call: Call,
  forest: Forest,
  defaults: Defaults,
  [LONG]: z.object({ [LONG]: z.object({ [LONG]: text.email().nullish() }) }).optional(),
});

export const PluginError = defineError('awkward.PluginError', z.void());
export const ValueError = defineError('awkward.ValueError', z.array(text).optional());
export const True = defineTopic('awkward.true', z.record(text, z.int().min(1)).describe(HOSTILE));
export const Silence = defineTopic('awkward.silence', z.void());

export const Store = defineContract('awkward.Store', {
  echo: unary(All, All, { errors: [PluginError, ValueError] }),
  ...each(
    ['list', 'str', 'import', 'partial', 'schema', 'api', 'abc', 'getAll', 'get_all', LONG],
    unary(text, z.array(text)),
  ),
  optional: unary(text.optional(), text.nullish()),
  wide: unary(
    z
      .array(
        z
          .bigint()
          .min(0n)
          .max(10n ** 40n),
      )
      .max(9)
      .nullable(),
    z.void(),
  ),
  defaulted: unary(Field.default({ text: 'a' }), z.date().default(new Date(0))),
  watch: serverStream(z.void(), z.void()),
  upload: clientStream(Node, z.unknown()),
  talk: bidiStream(
    z.literal(3),
    z.record(text, z.array(z.int().min(0).max(1000).nullable()).max(1000)).describe(HOSTILE),
  ),
  unusual: unary(
    text.refine((given) => given === 'no generator finds this'),
    z.void(),
  ),
});
