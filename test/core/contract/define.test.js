import { defineContract, implement, serverStream, unary } from '@outrigger/sdk';
import { expect, test } from 'vitest';
import { z } from 'zod';

const text = z.string();

test('each method is a gRPC method of the named service', () => {
  const Kv = defineContract('example.Kv', { getAll: serverStream(text, text, { idempotent: true }) });
  expect(Kv['~methods']).toMatchObject([{ path: '/example.Kv/GetAll', kind: 'serverStream', idempotent: true }]);
});

test.each([
  [() => defineContract('my service', {}), 'cannot name a contract'],
  [() => defineContract('a.B', { Get: unary(text, text) }), 'must be lowerCamelCase'],
  [() => defineContract('a.B', Object.fromEntries([['then', unary(text, text)]])), 'look like a promise'],
  [() => defineContract('a.B', { get: unary(text) }), 'with an input and an output schema'],
  [() => defineContract('a.B', { get: text }), 'needs unary, serverStream'],
  [() => unary(text, text, { idempotant: true }), 'has no option "idempotant"'],
  [
    () => defineContract('a.B', { get: unary(z.object({ tags: z.array(z.set(text)).optional() }), text) }),
    'The input of a.B.get has z.set() at tags, which cannot be sent between processes',
  ],
  [
    () => defineContract('a.B', { get: unary(text, z.union([text, z.map(text, text)])) }),
    'The output of a.B.get has z.map()',
  ],
  [() => implement(defineContract('a.B', { get: unary(text, text) }), {}), 'a.B has no method get'],
  [() => implement({ name: 'a.B' }, {}), 'needs a contract'],
])('a mistake is refused where it is made: case %#', (make, message) => {
  expect(make).toThrow(message);
});

test('a recursive schema, and one that makes a Set on arrival, are accepted', () => {
  const tree = z.object({
    get children() {
      return z.array(tree);
    },
  });
  const toSet = z
    .array(text)
    .transform((items) => new Set(items))
    .pipe(z.set(text));
  const [{ input, output }] = defineContract('a.B', { get: unary(tree, toSet) })['~methods'];
  expect(input.decode(input.encode({ children: [{ children: [] }] }))).toEqual({ children: [{ children: [] }] });
  expect(output.decode(output.encode(['a']))).toEqual(new Set(['a']));
});
