import { readdirSync } from 'node:fs';
import { testPlugin } from '@outrigger/sdk/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { deferred, implement, wire } from '../../sdk/dist/core/index.js';
import { folder } from '../support/files.js';
import { fromSource, launched } from '../support/hosting.js';
import { failure } from '../support/waiting.js';
import { STATE_FILE, stateOf } from './support.js';

async function stateInTestKit() {
  let state;
  const start = (ctx) => {
    ({ state } = ctx);
  };
  onTestFinished((await testPlugin({ name: 'p', start })).close);
  return { state };
}

describe.each([
  ['a host', () => stateOf(folder())],
  ['the test kit', stateInTestKit],
])('in %s', (_where, open) => {
  test('an update resolves with the new value, and undefined deletes', async () => {
    const { state } = await open();
    expect(await state.update('n', (count = 0) => count + 1)).toBe(1);
    expect(await state.update('n', async (count) => count + 1)).toBe(2);
    expect(await state.get('n')).toBe(2);
    expect(await state.update('n', () => undefined)).toBe(undefined);
    expect(await state.keys()).toEqual([]);
  });

  test('updates of one key take turns, so each function runs once', async () => {
    const { state } = await open();
    const add = vi.fn(async (count = 0) => count + 1);
    expect(await Promise.all([1, 2, 3].map(() => state.update('n', add)))).toEqual([1, 2, 3]);
    expect(add).toHaveBeenCalledTimes(3);
  });

  test('the function runs again if the key changes meanwhile', async () => {
    const { state } = await open();
    const seen = [];
    const change = async (n) => {
      if (seen.push(n) === 1) await state.set('n', 10);
      return (n ?? 0) + 1;
    };
    expect([await state.update('n', change), seen]).toEqual([11, [undefined, 10]]);
  });

  test('the function may change its argument, and use other keys', async () => {
    const { state } = await open();
    await state.set('bytes', Buffer.alloc(100_000));
    await state.update('bytes', async (bytes) => bytes.fill(await state.update('other', () => 7)));
    expect((await state.get('bytes')).equals(Buffer.alloc(100_000, 7))).toBe(true);
  });

  test('an update that fails changes nothing, and does not hold up the next', async () => {
    const { state } = await open();
    await state.set('n', 1);
    const thrown = new Error('no');
    expect(await failure(state.update('n', () => Promise.reject(thrown)))).toBe(thrown);
    for (const wrong of [state.update('n', () => new Map()), state.update('n', 2), state.update('', () => 2)].map(
      failure,
    ))
      expect((await wrong).code).toBe('INVALID_ARGUMENT');
    expect(await state.update('n', (n) => n + 1)).toBe(2);
  });
});

test('an update whose function always changes the key is given up', async () => {
  const { state } = await stateInTestKit();
  const error = await failure(state.update('n', (n = 0) => state.set('n', n + 1)));
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('must not write that key') });
});

/** Starts an update that loses once, and resolves when its function runs again with the key reserved. */
async function reserving(state, secondRun) {
  const isReserved = deferred();
  const updated = state.update('n', (n) => {
    if (n === undefined) return state.set('n', 1);
    isReserved.resolve();
    return secondRun(n);
  });
  const outcome = updated.catch((error) => error);
  await isReserved.promise;
  return { outcome };
}

test('a reservation whose function hangs runs out, and the writes that waited keep their order', async () => {
  const stateDir = folder();
  const { state } = await stateOf(stateDir);
  const resumed = deferred();
  const { outcome } = await reserving(state, (n) => resumed.promise.then(() => n + 1));
  await Promise.all([10, 20, 30].map((n) => state.set('n', n)));
  resumed.resolve();
  expect([await outcome, readdirSync(stateDir)]).toEqual([31, [STATE_FILE]]);
});

test('a reservation ends when the function throws, and when the host closes', async () => {
  const stateDir = folder();
  const { host, state } = await stateOf(stateDir);
  const { outcome } = await reserving(state, () => Promise.reject(new Error('no')));
  expect([(await outcome).message, readdirSync(stateDir)]).toEqual(['no', [STATE_FILE]]);
  await state.delete('n');
  await reserving(state, () => deferred().promise);
  await host.close();
  expect(readdirSync(stateDir)).toEqual([STATE_FILE]);
});

test.each([
  ['is too old for it', [implement(wire.State, { get: () => ({}), set: () => ({}) })], 'a later release of the host'],
  ['keeps no state', [], 'stateDir'],
])('under a host that %s, an update says so', async (_how, services, words) => {
  const source = fromSource(`await serve({ name: 'p', execute: (_, ctx) => ctx.state.update('n', () => '') });`);
  const plugin = await launched({ ...source, services });
  const error = await failure(plugin.dispense().execute(''));
  expect(error).toMatchObject({ code: 'UNIMPLEMENTED', message: expect.stringContaining(words) });
});
