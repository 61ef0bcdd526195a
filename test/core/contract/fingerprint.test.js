import { expect, test } from 'vitest';
import { z } from 'zod';
import { fingerprintOf } from '#core';

function tree() {
  const Tree = z.object({
    get children() {
      return z.array(Tree);
    },
  });
  return Tree;
}

const MAKERS = [
  () => z.string(),
  () => z.string().min(1),
  () => z.string().min(2),
  () => z.string().regex(/a/),
  () => z.string().regex(/a/i),
  () => z.string().refine((text) => text !== 'a'),
  () => z.string().refine((text) => text !== 'b'),
  () => z.string().optional(),
  () => z.string().default(() => expect.unreachable()),
  () => z.string().trim(),
  () => z.email(),
  () => z.literal(1),
  () => z.literal('1'),
  () => z.literal(1n),
  () => z.enum(['a', 'b']),
  () => z.date().min(new Date(0)),
  () => z.date().min(new Date(1)),
  () => z.instanceof(Uint8Array),
  () => z.instanceof(Buffer),
  () => z.object({ a: z.int() }),
  () => z.object({ b: z.int() }),
  () => z.object({ error: z.int(), _zod: z.int() }),
  () => z.object({ error: z.string(), _zod: z.int() }),
  () => z.strictObject({ a: z.int() }),
  () => z.discriminatedUnion('a', [z.object({ a: z.literal(1) })]),
  () => z.json(),
  tree,
];

test('schemas have the same fingerprint exactly if they are written the same, whether or not they have been used', () => {
  const fresh = MAKERS.map((make) => fingerprintOf(make()));
  expect(new Set([...fresh, undefined]).size).toBe(MAKERS.length + 1);
  const used = MAKERS.map((make) => {
    const schema = make();
    schema.safeParse({ a: 1, children: [] });
    return fingerprintOf(schema.describe('Words change nothing.'));
  });
  expect(used).toEqual(fresh);
});

test('a schema that cannot be read has none', () => {
  const endless = () => z.lazy(() => z.array(endless()));
  const unready = z.lazy(() => expect.unreachable());
  const foreign = { '~standard': { validate: (value) => ({ value }) } };
  const hidden = z.array(z.string().superRefine(() => {}));
  expect([endless(), unready, foreign, hidden].map(fingerprintOf)).toEqual(Array(4).fill(undefined));
});
