import { randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import { expect } from 'vitest';
import { collect, failure, until } from '../../support/waiting.js';
import { VALUES } from '../programs/values.js';

async function expectValuesToTravel(client) {
  // One way at a time first: an echo would also return a value that the other side has not understood.
  expect(await client.values()).toStrictEqual(VALUES);
  expect(await client.show(VALUES)).toBe(inspect(VALUES, { depth: null }));
  const items = Object.values(VALUES);
  expect(await client.echo(undefined)).toBeUndefined();
  expect(await client.echo(VALUES)).toStrictEqual(VALUES);
  expect(await collect(client.list({ items }))).toStrictEqual(items);
  expect(await client.gather(items)).toStrictEqual(items);
  expect(await collect(client.mirror(items))).toStrictEqual(items);
}

/** Many calls in one tick share a batch. */
async function expectBatchesToTravel(client) {
  const numbers = Array.from({ length: 200 }, (_item, index) => index);
  expect(await Promise.all(numbers.map((number) => client.echo(number)))).toEqual(numbers);
}

/** Below and above the size that a batch takes, and above gRPC's usual limit of 4 MiB. */
async function expectLargeMessagesToTravel(client) {
  for (const size of [31_000, 33_000, 5_000_000]) {
    const pattern = randomBytes(997);
    const bytes = Buffer.alloc(size, pattern);
    const replies = [
      await client.echo(bytes),
      ...(await collect(client.list({ items: [bytes] }))),
      ...(await client.gather([bytes])),
      ...(await collect(client.mirror([bytes]))),
      // A small request with a large reply, which batching sends in parts.
      await client.repeat({ bytes: pattern, size }),
    ];
    expect(
      replies.map((reply) => bytes.equals(reply)),
      `${size} bytes`,
    ).toEqual(Array(5).fill(true));
  }
}

async function expectErrorsToTravel(client) {
  const fail = { code: 'NOT_FOUND', details: { key: 'k', at: new Date(0), size: 5n } };
  const error = { ...fail, name: 'PluginError', message: expect.stringContaining('as ordered') };
  expect(await failure(client.fail(fail))).toMatchObject(error);
  expect(await failure(client.gather([1, { fail }]))).toMatchObject(error);
  for (const stream of [client.list({ items: [1, 2], fail }), client.mirror([1, 2, { fail }])]) {
    const items = [];
    const read = async () => {
      for await (const item of stream) items.push(item);
    };
    expect(await failure(read)).toMatchObject(error);
    expect(items).toEqual([1, 2]);
  }
  expect(await failure(client.fail({}))).toMatchObject({ code: 'HANDLER_FAILED', message: error.message });
  expect(await failure(client.length(7))).toMatchObject({ code: 'INVALID_ARGUMENT' });
}

async function expectCancellationToTravel(client) {
  // Another call stays open throughout: a broken connection would cancel the handlers too.
  const bystander = new AbortController();
  const bystanderFailed = failure(client.hold('bystander', { signal: bystander.signal }));
  await until(async () => (await client.fate('bystander')) === 'open');
  const calls = {
    unary: (hold, options) => client.hold(hold, options),
    serverStream: (hold, options) => collect(client.list({ items: [1], hold }, options)),
    clientStream: (hold, options) => client.gather([{ hold }], options),
    bidiStream: (hold, options) => collect(client.mirror([1, { hold }], options)),
  };
  for (const [kind, call] of Object.entries(calls)) {
    const controller = new AbortController();
    const failed = failure(call(kind, { signal: controller.signal }));
    await until(async () => (await client.fate(kind)) === 'open');
    controller.abort();
    expect(await failed, kind).toMatchObject({ code: 'CANCELLED' });
    await expect.poll(() => client.fate(kind), { timeout: 20_000, message: kind }).toBe('CANCELLED');
  }
  expect(await client.fate('bystander')).toBe('open');
  bystander.abort();
  expect(await bystanderFailed).toMatchObject({ code: 'CANCELLED' });
}

async function expectCallOptionsToTravel(client) {
  const metadata = { user: 'ada', 'key-bin': 'AP8=' };
  const hour = 3_600_000;
  const context = await client.context(undefined, { metadata, timeoutMs: hour });
  expect(context.metadata).toMatchObject(metadata);
  expect(Math.round((context.deadline - Date.now()) / hour)).toBe(1);
  expect(await failure(client.hold('late', { timeoutMs: 50 }))).toMatchObject({ code: 'DEADLINE_EXCEEDED' });
}

/** `client` is that of the Calls or the Relay contract. */
export async function expectCallsToWork(client) {
  await expectValuesToTravel(client);
  await expectBatchesToTravel(client);
  await expectLargeMessagesToTravel(client);
  await expectErrorsToTravel(client);
  await expectCancellationToTravel(client);
  await expectCallOptionsToTravel(client);
}
