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

// The contracts of the plugin that each SDK implements. typescript/plugin.js says what each method does.

export const Sku = z
  .string()
  .trim()
  .min(1)
  .max(8)
  .regex(/^[a-z][a-z\d-]*$/)
  .describe('A stock keeping unit.');

export const Order = z
  .object({ sku: Sku, quantity: z.int().positive(), notes: z.array(z.string()).max(2).optional() })
  .refine(({ sku }) => sku !== 'banned', 'is banned');

export const Tree = z.object({
  label: z.string(),
  get children() {
    return z.array(Tree);
  },
  get twin() {
    return Tree.optional();
  },
});

export const Shape = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('circle'), radius: z.number() }),
  z.object({ kind: z.literal('box'), sides: z.tuple([z.number(), z.number()]) }),
]);

const Nested = z.lazy(() => z.union([z.int(), z.array(Nested)]));

export const Everything = z.object({
  text: z.string(),
  integer: z.int(),
  float: z.number(),
  flag: z.boolean(),
  huge: z.bigint(),
  when: z.date(),
  bytes: z.instanceof(Uint8Array),
  buffer: z.instanceof(Buffer),
  optional: z.string().optional(),
  link: z.url().optional(),
  nullable: z.int().nullable(),
  nullish: z.string().nullish(),
  optionalList: z.array(z.int()).optional(),
  nullableList: z.array(z.string().nullable()).nullable(),
  defaulted: z.int().default(7),
  colour: z.enum(['red', 'dark-green', 'None', '1st', '']),
  level: z.literal([1, 2, -3]),
  shapes: z.array(Shape),
  either: z.union([
    z.string(),
    z.number(),
    z.boolean(),
    z.date(),
    z.array(z.string()),
    z.strictObject({ id: z.int() }),
  ]),
  byName: z.record(z.string(), z.date()),
  bySide: z.record(z.enum(['left', 'right']), z.int()),
  pair: z.tuple([z.string(), z.bigint()]),
  headed: z.tuple([z.string()], z.int()),
  tree: Tree,
  nested: Nested,
  open: z.looseObject({ id: z.int() }),
  anything: z.unknown(),
  // Keywords, and keys that are no identifiers or would become the same one.
  awkward: z.object({
    class: z.int(),
    type: z.int(),
    from: z.int(),
    self: z.int(),
    model_config: z.int(),
    userId: z.int(),
    user_id: z.int(),
    'a "b", c': z.int(),
    '': z.int(),
    $date: z.int(),
    żółć: z.int(),
  }),
});

const Defaults = z.object({
  count: z.int().default(3),
  word: z.string().min(1).default(''),
  on: z.boolean().default(true),
  tags: z.array(z.string()).default(['a']),
});

export const OutOfStock = defineError('suite.OutOfStock', z.object({ sku: z.string(), until: z.date() }));
export const Ping = defineTopic('suite.ping', z.object({ n: z.int().min(0) }));
export const Pong = defineTopic('suite.pong', z.object({ text: z.string() }));

const Seen = z.object({
  plugin: z.string(),
  metadata: z.record(z.string(), z.string()),
  timeLeftMs: z.number().nullable(),
});

export const Probe = defineContract('suite.Probe', {
  echo: unary(Everything, Everything),
  echoAny: unary(z.object({ value: z.unknown() }), z.object({ value: z.unknown() })),
  defaults: unary(Defaults, z.object({ count: z.int(), word: z.string(), on: z.boolean(), tags: z.array(z.string()) })),
  empty: unary(
    z.void(),
    z.object({ list: z.array(z.int()), map: z.record(z.string(), z.int()), bytes: z.instanceof(Uint8Array) }),
  ),
  order: unary(Order, z.string(), { errors: [OutOfStock], idempotent: true }),
  fail: unary(z.enum(['coded', 'undeclared', 'crash', 'hugeDetails', 'hugeMessage', 'badResult']), z.int().min(0)),
  context: unary(z.void(), Seen),
  hold: unary(z.string(), z.void()),
  noted: unary(z.string(), z.int()),
  count: serverStream(z.object({ to: z.int(), size: z.int(), fails: z.boolean() }), z.string(), {
    errors: [OutOfStock],
  }),
  total: clientStream(Order, z.int()),
  sip: clientStream(z.instanceof(Uint8Array), z.void()),
  shout: bidiStream(z.string(), z.string()),
  relay: unary(
    z.object({
      /** `host`, or the name of a plugin. */
      to: z.string(),
      what: z.enum(['greet', 'letters', 'sum', 'double', 'caught', 'uncaught', 'invalid', 'wait', 'proto']),
    }),
    z.string(),
  ),
  later: unary(z.int(), z.void()),
  readFile: unary(z.string(), z.instanceof(Uint8Array)),
  setState: unary(z.object({ key: z.string(), value: z.unknown() }), z.void()),
  getState: unary(z.string(), z.object({ value: z.unknown() })),
  deleteState: unary(z.string(), z.array(z.string())),
  increment: unary(z.string(), z.int()),
  setHealthy: unary(z.boolean(), z.void()),
  say: unary(z.string(), z.void()),
});

export const Text = defineContract('suite.Text', {
  greet: unary(z.string(), z.string()),
  wrap: unary(z.string(), z.string()),
});

/** Served by the host, and by the plugin `peer`. */
export const Peer = defineContract('suite.Peer', {
  greet: unary(z.string(), z.string()),
  letters: serverStream(z.string(), z.string()),
  sum: clientStream(z.int(), z.int()),
  double: bidiStream(z.int(), z.int()),
  reserve: unary(Order, z.void(), { errors: [OutOfStock] }),
  wait: unary(z.void(), z.void()),
});
