import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { withIssueLimit } from '../../../sdk/dist/core/contract/issue-limit.js';

const plainly = (schema, value) => schema['~standard'].validate(value);
const limited = (schema, value) => withIssueLimit(schema, () => plainly(schema, value));
const many = (item, length = 20_000) => Array.from({ length }, () => item);
const keyed = (item) => Object.fromEntries(many(item).map((each, n) => [`k${n}`, each]));
const Tree = z.object({
  name: z.string().min(1),
  get children() {
    return z.array(Tree);
  },
});
const tree = (depth) => ({ name: '', children: depth === 0 ? [] : many(tree(depth - 1), 5) });

test.each([
  ['rows of the wrong shape', z.array(z.object({ a: z.string(), b: z.string() })), many({})],
  ['items that fail a check', z.object({ list: z.array(z.email()).optional() }), { list: many('x') }],
  ['the values of a record', z.record(z.string(), z.number()), keyed('x')],
  ['the keys of a record', z.record(z.uuid(), z.string()), keyed('x')],
  ['the rest of a tuple', z.tuple([z.string()], z.string().min(2)), many('x')],
  ['the other keys of an object', z.object({}).catchall(z.number()), keyed('x')],
  ['a tree', Tree, tree(6)],
  ['a lazy schema', z.lazy(() => z.array(z.number()).describe('shared')), many('x')],
  ['a schema that is asynchronous', z.array(z.number()).refine(async () => true), many('x')],
])('%s make few issues, and the first are the same', async (_what, schema, value) => {
  const { issues } = await limited(schema, value);
  const all = (await plainly(schema, value)).issues;
  expect(all.length).toBeGreaterThan(10_000);
  expect(issues.length).toBeLessThan(1000);
  expect(issues[0]).toEqual(all[0]);
});

test('a refinement of the whole never sees items that were not checked', () => {
  const schema = z.array(z.string().min(2)).refine((texts) => texts.every((text) => text.trim()));
  expect(limited(schema, [...many('x', 200), null]).issues[0].code).toBe('too_small');
});

test('the verdict and the value are always those of zod by itself', () => {
  const { schema } = fc.letrec((tie) => ({
    schema: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(z.string(), z.string().min(2), z.number().default(7), z.coerce.string(), z.unknown()),
      tie('schema').map((item) => z.array(item)),
      tie('schema').map((item) => z.array(item).catch([])),
      tie('schema').map((item) => z.record(z.string(), item)),
      fc.tuple(tie('schema'), tie('schema')).map((options) => z.union(options)),
    ),
  }));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom('x', 'long', 1, null),
      fc
        .tuple(tie('value'), tie('value'), fc.constantFrom(1, 99, 120))
        .map(([item, last, n]) => [...many(item, n), last]),
      tie('value').map((item) => ({ ...many(item, 110) })),
    ),
  }));
  const verdictOf = ({ issues, value: parsed }) => (issues ? 'refused' : JSON.stringify(parsed));
  fc.assert(
    fc.property(schema, value, (each, given) => verdictOf(limited(each, given)) === verdictOf(plainly(each, given))),
  );
});
