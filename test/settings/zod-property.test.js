import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { hosted } from '../support/hosting.js';
import { schemaOf } from './support.js';

// A sample is a schema, and an arbitrary for values that are mostly right. No value has a key that the schema lacks.
const sample = (schema, ...values) => ({ schema, values: fc.constantFrom(...values) });
const SCALARS = fc.constantFrom(null, true, 0, 2.5, '', ' a ', '7');

const LEAVES = [
  sample(z.string().min(2), 'ab', 'a'),
  sample(z.string().trim().email(), ' a@example.com ', 'a'),
  sample(
    z
      .string()
      .toLowerCase()
      .regex(/^[a-z]+$/),
    'AB',
    'ab',
  ),
  sample(
    z.string().transform((text) => text.length),
    'abc',
  ),
  sample(
    z
      .number()
      .overwrite((n) => n * 1000)
      .min(1000),
    1,
    5,
  ),
  sample(z.coerce.number().max(9), '7', 7, '70'),
  sample(z.stringbool(), 'yes', 'off'),
  sample(z.iso.date(), '2024-02-29', '2023-02-29'),
  sample(z.url(), 'https://example.com', ''),
  sample(z.enum(['a', 'b']), 'a', 'b'),
  sample(
    z.int().refine((n) => n % 2 === 0),
    2,
    3,
  ),
];

const WRAPPERS = [
  ({ schema, values }) => ({ schema: schema.optional(), values }),
  ({ schema, values }) => ({ schema: schema.nullable(), values }),
  ({ schema, values }) => ({ schema: schema.default(5), values }),
  ({ schema, values }) => ({ schema: schema.prefault(fc.sample(values, 1)[0]), values }),
  ({ schema, values }) => ({ schema: schema.catch('caught'), values }),
  ({ schema, values }) => ({ schema: schema.transform((value) => [value]), values }),
  ({ schema, values }) => ({ schema: z.lazy(() => schema), values }),
  ({ schema, values }) => ({
    schema: z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(schema)),
    values: fc.oneof(values, fc.array(values, { maxLength: 2 })),
  }),
  ({ schema, values }) => ({ schema: z.array(schema), values: fc.array(values, { maxLength: 2 }) }),
  ({ schema, values }) => ({ schema: z.tuple([schema]), values: fc.oneof(fc.tuple(values), fc.constant([])) }),
  ({ schema, values }) => ({ schema: z.record(z.string(), schema), values: fc.record({ key: values }) }),
  ({ schema, values }) => ({ schema: z.union([z.boolean(), schema]), values }),
  ({ schema, values }) => ({
    schema: z.discriminatedUnion('tag', [
      z.object({ tag: z.literal('x') }),
      z.object({ tag: z.literal('y'), y: schema }),
    ]),
    values: fc.record({ tag: fc.constant('y'), y: values }, { requiredKeys: ['tag'] }),
  }),
];

function objectOf([a, b]) {
  const mostly = (values) => fc.oneof({ arbitrary: values, weight: 6 }, SCALARS);
  return {
    schema: z.object({ a: a.schema, b: b.schema.optional() }),
    values: fc.oneof(
      { arbitrary: fc.record({ a: mostly(a.values), b: mostly(b.values) }, { requiredKeys: ['a'] }), weight: 3 },
      fc.constant({}),
    ),
  };
}

const { object } = fc.letrec((tie) => ({
  any: fc.oneof(
    { maxDepth: 4, depthSize: 'large' },
    fc.constantFrom(...LEAVES),
    tie('wrapped'),
    tie('wrapped'),
    tie('object'),
  ),
  wrapped: fc.tuple(fc.constantFrom(...WRAPPERS), tie('any')).map(([wrap, inner]) => wrap(inner)),
  object: fc.tuple(tie('any'), tie('any')).map(objectOf),
}));
const cases = object.chain(({ schema, values }) => values.map((given) => ({ schema, given: structuredClone(given) })));

test('a plugin gets exactly what parse gives, and the host alone refuses nothing that parse accepts', async () => {
  const verdicts = new Set();
  await fc.assert(
    fc.asyncProperty(cases, async ({ schema, given }) => {
      const expected = schema.safeParse(given);
      verdicts.add(expected.success);
      let seen;
      const start = (ctx) => {
        seen = ctx.settings(schema);
      };
      const host = await hosted({
        builtins: [{ name: 'p', settings: schema, start }],
        plugins: { p: { settings: given } },
      });
      expect(seen).toStrictEqual(expected.data);
      if (expected.success) {
        expect(schemaOf(host.describe('p').settingsSchema).check({ values: given }).doubts).toEqual([]);
      } else {
        expect(host.problems[0].error.message).toMatch(
          /^The settings of plugin "p" are wrong: (?!.*(Invalid|Too |\\d))/,
        );
      }
    }),
    { numRuns: 150 },
  );
  expect(verdicts.size).toBe(2);
});
