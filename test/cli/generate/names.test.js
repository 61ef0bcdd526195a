import { defineContract, unary } from '@outrigger/host';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { Symbols } from '../../../dist/cli/generate/go/symbols.js';
import { buildModel } from '../../../dist/cli/generate/model/build.js';
import { toContractModule } from '../../../dist/cli/generate/module.js';
import { fieldNames, methodNames } from '../../../dist/cli/generate/python/names.js';

const modelOf = (exported) =>
  buildModel(toContractModule(Object.entries(exported).map(([name, value]) => [[name], value])));
const shapeOf = (keys, value) => Object.fromEntries(keys.map((key) => [key, value]));

/** The names in Go of the fields, members or variants of a schema that is exported as `T`. */
function partsInGo(T) {
  const model = modelOf({ T, Cart: defineContract('Cart', { add: unary(T, z.void()) }) });
  return new Symbols(model).ofType({ name: 'T' }).parts;
}

test.each([
  [['<', '<=', '!=', '>'], 'TLess TLessEqual TNotEqual TGreater'],
  [['date', '-date', 'A+', 'A-', 'in-stock', '--force'], 'TDate TMinusDate TAPlus TAMinus TInStock TForce'],
  [['C', 'C++', 'C#', '', '1.5'], 'TC TCPlusPlus TCHash TEmpty TValue1Point5'],
  [['größe', 'żółć', 'Ærø'], 'TGrosse TZolc TAEro'],
])('the members %j are named in words', (values, names) => {
  expect(partsInGo(z.enum(values)).join(' ')).toBe(names);
});

test('keys that lose letters, or would share a name, get a code', () => {
  const keys = ['名', 'userId', 'user_id', 'name'];
  expect(partsInGo(z.object(shapeOf(keys, z.int()))).join(' ')).toMatch(/^Field\d{6} UserID\d{6} UserID\d{6} Name$/);
  expect([...fieldNames(keys).values()].join(' ')).toMatch(/^field_\d{6} user_id_\d{6} user_id_\d{6} name$/);
});

test('the options of a union are named after a tag, a key of their own, or their kind, in any order', () => {
  const options = {
    TOk: z.object({ ok: z.literal(true) }),
    TNotOk: z.object({ ok: z.literal(false) }),
    TNotPaid: z.object({ paid: z.literal(false) }),
    TCard: z.object({ version: z.literal(1), kind: z.literal('card') }),
    TCash: z.object({ version: z.literal(1), kind: z.literal('cash') }),
    TFromDockToShelf: z.object({ from: z.literal('dock'), to: z.literal('shelf') }),
    TFromShelfToDock: z.object({ to: z.literal('dock'), from: z.literal('shelf') }),
    TWithEmail: z.object({ id: z.int(), email: z.string() }),
    TWithPhone: z.object({ id: z.int(), phone: z.string() }),
    TPlus: z.tuple([z.literal('+'), z.int()]),
    TMinus: z.tuple([z.literal('-'), z.int()]),
    TList: z.array(z.int()),
  };
  for (const entries of [Object.entries(options), Object.entries(options).toReversed()]) {
    expect(partsInGo(z.union(entries.map(([, schema]) => schema)))).toEqual(entries.map(([name]) => name));
  }
});

test('two types whose places give the same name both get a code, in any order', () => {
  const shape = { itemStatus: z.enum(['a']), item: z.object({ status: z.enum(['b']) }) };
  const namesOf = (entries) => {
    const T = z.object(Object.fromEntries(entries));
    const { types } = modelOf({ T, Cart: defineContract('Cart', { add: unary(T, z.void()) }) });
    return Object.fromEntries(types.flatMap(({ name, members }) => (members ? [[members[0].value, name]] : [])));
  };
  const coded = expect.stringMatching(/^TItemStatus\d{6}$/);
  expect(namesOf(Object.entries(shape))).toEqual({ a: coded, b: coded });
  expect(namesOf(Object.entries(shape).toReversed())).toEqual(namesOf(Object.entries(shape)));
});

const NAMERS = {
  'members in Go': (keys) => partsInGo(z.enum(keys)),
  'variants in Go': (keys) => partsInGo(z.union(keys.map((key) => z.object({ kind: z.literal(key) })))),
  'fields in Go': (keys) => partsInGo(z.object(shapeOf(keys, z.int()))),
  'fields in Python': (keys) => [...fieldNames(keys).values()],
  'methods in Python': (keys) => [...methodNames({ methods: keys.map((key) => ({ key })) }).values()],
};
const anyKey = fc.string({
  unit: fc.constantFrom('a', 'A', 'Id', 'ID', 'in', '_', '-', '<', '名', 'й', 'é'),
  maxLength: 3,
});

test.each(Object.entries(NAMERS))('no name of %s gets another meaning when keys are added or moved', (_what, name) => {
  const versions = fc
    .uniqueArray(anyKey, { minLength: 2, maxLength: 12 })
    .chain((all) => fc.tuple(fc.shuffledSubarray(all, { minLength: 2 }), fc.constant(all)));
  fc.assert(
    fc.property(versions, ([before, after]) => {
      const meanings = new Map(name(after).map((each, index) => [each, after[index]]));
      expect(meanings.size).toBe(after.length);
      const meantNow = name(before).map((each, index) => meanings.get(each) ?? before[index]);
      expect(meantNow).toEqual(before);
    }),
  );
});
