import { defineContract, implement, unary } from '@outrigger/host';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { valueSchema } from '#core';
import { silentDifferences } from '../../../dist/instance/session/schema-drift.js';
import { capturedLog, hosted } from '../../support/hosting.js';

const text = z.string();
const treeWith = (more) => {
  const Tree = z.object({
    ...more,
    get children() {
      return z.array(Tree);
    },
  });
  return z.object({ root: Tree });
};
const payment = (card) =>
  z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('cash'), cents: z.int(), last4: text }),
    z.object({ kind: z.literal('card'), ...card }),
  ]);

test.each([
  ['a new field', z.object({ a: text, b: text.optional() }), z.object({ a: text }), ['drops the field "b"']],
  ['a removed field', z.object({ a: text }), z.object({ a: text, b: text.optional() }), []],
  ['a field that is refused', z.object({ a: text }), z.strictObject({}), []],
  ['a field that is kept', z.object({ a: text }), z.looseObject({}), []],
  ['keys that were not kept before', z.looseObject({}), z.object({}), ['drops the other keys of the input']],
  ['a plugin that takes anything', z.object({ a: text }), z.unknown(), []],
  [
    'a field in lists, records, tuples and null',
    z.array(z.record(text, z.tuple([z.object({ a: text }).nullable()]))),
    z.array(z.record(text, z.tuple([z.object({})]))),
    ['drops the field "[].*.0.a"'],
  ],
  ['a field of a type that contains itself', treeWith({ a: text }), treeWith({}), ['drops the field "root.a"']],
  [
    'a field of one option',
    payment({ cents: z.int(), last4: text }),
    payment({}),
    ['drops the field "cents"', 'drops the field "last4"'],
  ],
  ['the same options', payment({}), payment({}), []],
  [
    'a changed default',
    z.object({ n: z.int().default(30) }),
    z.object({ n: z.int().default(15) }),
    ['has the default 15 for "n", where the application has the default 30'],
  ],
  [
    'a new default',
    text.default('a'),
    text.optional(),
    ['has no default for the input, where the application has the default "a"'],
  ],
])('the differences for %s', (_what, ours, theirs, differences) => {
  expect(silentDifferences('input', valueSchema(ours), valueSchema(theirs))).toEqual(differences);
});

test('a result differs only where a field seems to have a new name', () => {
  const flags = (...keys) =>
    valueSchema(z.object(Object.fromEntries(keys.map((key) => [key, z.boolean().default(false)]))));
  expect(silentDifferences('output', flags('a', 'hazardous'), flags('a', 'hazard'))).toEqual([
    'returns "hazard", which the application drops, and never "hazardous"',
  ]);
  expect(silentDifferences('output', flags('a'), flags('a', 'b'))).toEqual([]);
  expect(silentDifferences('output', flags('a', 'b'), flags('a'))).toEqual([]);
});

test('no schema from a plugin makes the comparison throw or go on without end', () => {
  const { schema } = fc.letrec((tie) => ({
    schema: fc.oneof(
      { maxDepth: 4 },
      fc.jsonValue({ maxDepth: 1 }),
      fc.record({ $ref: fc.constantFrom('#', '#/$defs/a', '#/$defs/__proto__') }),
      fc.record(
        {
          type: fc.constantFrom('object', 'array'),
          anyOf: fc.array(tie('schema'), { maxLength: 3 }),
          properties: fc.dictionary(fc.constantFrom('root', 'children', 'a'), tie('schema')),
          items: tie('schema'),
          $defs: fc.record({ a: tie('schema') }),
        },
        { requiredKeys: [] },
      ),
    ),
  }));
  const ours = valueSchema(treeWith({ a: text }));
  fc.assert(
    fc.property(schema, (theirs) =>
      silentDifferences('input', ours, theirs).every((each) => /^(drops|has) /.test(each)),
    ),
  );
  expect(silentDifferences('input', ours, { anyOf: Array(1000).fill({ $ref: '#' }) })).toEqual([]);
});

test('the host warns once of a plugin that would misread an input, and not of a computed default', async () => {
  const contractOf = (fields) =>
    defineContract('test.Visits', {
      stamp: unary(
        z.object({ at: z.number().default(Date.now), id: z.number().default(Math.random) }).superRefine(() => {}),
        z.void(),
      ),
      book: unary(z.object({ patient: text, ...fields }), z.void()),
    });
  const { logger, records, find } = capturedLog();
  const provides = [implement(contractOf({}), { stamp() {}, book() {} })];
  const host = await hosted({ logger, builtins: [{ name: 'old', provides }] });
  const visits = host.get('old', contractOf({ urgent: z.boolean().optional() }));
  await visits.stamp({});
  await Promise.all([visits.book({ patient: 'a' }), visits.book({ patient: 'b' })]);
  await find('another version');
  await host.get('old', contractOf({ urgent: z.boolean().optional() })).book({ patient: 'c' });
  await host.close();
  expect(records.filter(({ level }) => level === 'warn')).toMatchObject([
    {
      plugin: 'old',
      msg: expect.stringContaining('test.Visits.book than the application. It drops the field "urgent".'),
    },
  ]);
});
