import { bidiStream, defineContract, implement, serverStream, unary } from '@outrigger/host';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { hosted } from '../../support/hosting.js';
import { collect, failure } from '../../support/waiting.js';

const contractOf = (schema) =>
  defineContract('test.Checked', {
    one: unary(schema, z.unknown()),
    many: serverStream(schema, z.unknown()),
    each: bidiStream(schema, z.unknown()),
  });

/** A host whose plugin has the schema `theirs`. `handled` has what its handlers got. */
async function hostWith(theirs, ours) {
  const handled = [];
  const one = (input) => handled.push(input) && input;
  async function* each(inputs) {
    for await (const input of inputs) yield one(input);
  }
  const provides = [implement(contractOf(theirs), { one, many: (input) => [one(input)], each })];
  const host = await hosted({ builtins: [{ name: 'p', provides }] });
  const contract = contractOf(ours);
  return { host, contract, client: host.get('p', contract), handled };
}

test.each([
  ['a rule', z.int().positive()],
  ['a refinement', z.int().refine((count) => count > 0)],
  ['an asynchronous refinement', z.int().refine(async (count) => count > 0)],
])("%s that the plugin's contract lacks holds in every kind of call", async (_what, schema) => {
  const { host, contract, client, handled } = await hostWith(z.int(), schema);
  const refused = { code: 'INVALID_ARGUMENT', plugin: 'p', details: { issues: [{ path: [] }] } };
  expect(await failure(client.one(-2))).toMatchObject(refused);
  expect(await failure(collect(client.many(-2)))).toMatchObject(refused);
  expect(await failure(collect(client.each([-2, 1])))).toMatchObject(refused);
  expect(await failure(host.chain(contract).one(-2))).toMatchObject({ code: 'INVALID_ARGUMENT' });
  expect(handled).toEqual([]);
  expect([await client.one(1), await collect(client.many(2)), await collect(client.each([3, 4]))]).toEqual([
    1,
    [2],
    [3, 4],
  ]);
});

test('the error is the same whichever side has checked', async () => {
  const schema = z.object({ count: z.int().positive() });
  const errorOf = async (theirs) =>
    (await failure((await hostWith(theirs, schema)).client.one({ count: -2 }))).toJSON();
  expect(await errorOf(z.unknown())).toEqual(await errorOf(schema));
});

test('a plugin with the same schema is the only one to run it', async () => {
  let runs = 0;
  const schema = () => z.int().refine(() => ++runs > 0);
  await (await hostWith(schema(), schema())).client.one(1);
  expect(runs).toBe(1);
});

test('what the host parses is not what it sends, even if a transform changes its input in place', async () => {
  const scribbling = z.object({ bytes: z.instanceof(Buffer) }).transform(({ bytes }) => bytes.fill(9));
  const { client } = await hostWith(z.unknown(), scribbling);
  const input = { bytes: Buffer.alloc(2 ** 20), extra: 1 };
  const { bytes, extra } = await client.one(input);
  expect([bytes.includes(9), input.bytes.includes(9), extra]).toEqual([false, false, 1]);
});

test('a call that ends while its input is being checked is never sent', async () => {
  let finishCheck;
  const slow = z.int().refine(
    (count) =>
      count !== 1 ||
      new Promise((resolve) => {
        finishCheck = resolve;
      }),
  );
  const { client, handled } = await hostWith(z.int(), slow);
  expect((await failure(client.one(1, { timeoutMs: 20 }))).code).toBe('DEADLINE_EXCEEDED');
  finishCheck(true);
  await client.one(2);
  expect(handled).toEqual([2]);
});

test('an asynchronous refinement runs once, and one that throws fails only its call', async () => {
  let runs = 0;
  const url = z.string().refine(async (text) => ++runs > 0 && new URL(text));
  const { client } = await hostWith(z.string(), z.object({ url }));
  expect(await failure(client.one({ url: 'no URL' }))).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining('Invalid URL'),
  });
  expect(runs).toBe(1);
});

test('superRefine() holds, though its function cannot be compared', async () => {
  const atLeast = (least) => z.int().superRefine((count, ctx) => void (count < least && ctx.addIssue('too few')));
  expect((await failure((await hostWith(atLeast(-9), atLeast(1))).client.one(-2))).message).toContain('too few');
});
