import { readdirSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { testPlugin } from '@outrigger/sdk/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { StateStore } from '../../dist/state/store.js';
import { deferred, implement, wire } from '../../sdk/dist/core/index.js';
import { folder, pluginSource } from '../support/files.js';
import { fromSource, hosted, launched } from '../support/hosting.js';
import { runNode } from '../support/processes.js';
import { saidIn } from '../support/programs.js';
import { fakeOwnTimers } from '../support/timers.js';
import { failure } from '../support/waiting.js';
import { STATE_FILE, stateOf, stateProgram } from './support.js';

async function stateInTestKit() {
  let state;
  const start = (ctx) => {
    ({ state } = ctx);
  };
  const plugin = await testPlugin({ name: 'p', start });
  onTestFinished(plugin.close);
  return { state, rival: plugin.state };
}

/** `rival` stands for another process that writes the same state. */
async function stateInHost(stateDir = folder()) {
  return { ...(await stateOf(stateDir)), rival: (await stateOf(stateDir)).state };
}

const NESTED = { code: 'INVALID_ARGUMENT', message: expect.stringContaining('inside the function of update(') };

describe.each([
  ['a host', stateInHost],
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
    const { state, rival } = await open();
    const seen = [];
    const change = async (n) => {
      if (seen.push(n) === 1) await rival.set('n', 10);
      return (n ?? 0) + 1;
    };
    expect([await state.update('n', change), seen]).toEqual([11, [undefined, 10]]);
  });

  test('the function may change its argument, and read other keys', async () => {
    const { state } = await open();
    await state.set('bytes', Buffer.alloc(100_000));
    await state.set('other', 7);
    await state.update('bytes', async (bytes) => bytes.fill(await state.get('other')));
    expect((await state.get('bytes')).equals(Buffer.alloc(100_000, 7))).toBe(true);
  });

  test.each([
    ['set', 'n', 1],
    ['set', 'other', 1],
    ['update', 'n', () => 1],
    ['update', 'other', () => 1],
    ['delete', 'n'],
  ])('%s of %s inside the function is refused', async (method, ...args) => {
    const { state } = await open();
    await state.set('n', 0);
    const write = () => state[method](...args);
    // biome-ignore lint/suspicious/noThenProperty: a lazy promise, as query builders return
    const lazily = () => ({ then: (...callbacks) => write().then(...callbacks) });
    for (const change of [write, lazily, () => nextTurn().then(write)]) {
      expect(await failure(state.update('n', change))).toMatchObject(NESTED);
    }
    expect([await state.keys(), await state.get('n')]).toEqual([['n'], 0]);
  });

  test('two functions that write the key of each other are both refused', async () => {
    const { state } = await open();
    const cross = (own, other) => failure(state.update(own, () => nextTurn().then(() => state.update(other, () => 1))));
    expect(await Promise.all([cross('a', 'b'), cross('b', 'a')])).toMatchObject([NESTED, NESTED]);
    expect(await state.keys()).toEqual([]);
  });

  test('other code may write while a function runs, and so may work that outlives its function', async () => {
    const { state } = await open();
    const [isRunning, mayEnd, mayWrite] = [deferred(), deferred(), deferred()];
    let later;
    await state.update('a', async () => {
      later = mayWrite.promise.then(() => state.update('a', (n) => n + 1));
      return 1;
    });
    const updated = state.update('b', () => {
      isRunning.resolve();
      return mayEnd.promise;
    });
    await isRunning.promise;
    await state.set('c', 1);
    mayWrite.resolve();
    expect(await later).toBe(2);
    mayEnd.resolve(1);
    expect([await updated, await state.keys()]).toEqual([1, ['a', 'b', 'c']]);
  });

  test('functions can read their own key, the key of each other and the list of keys', async () => {
    const { state } = await open();
    const look = async () => [await state.get('a'), await state.get('b'), await state.keys()].length;
    const calls = [state.update('a', look), state.update('b', look), state.set('a', 0), state.keys()];
    expect(await Promise.all(calls)).toEqual([3, 3, undefined, ['a', 'b']]);
  });

  test('a write that has to wait stores the value as it was at the call', async () => {
    const { state } = await open();
    const bytes = Buffer.from('old');
    const writes = [state.update('k', () => 1), state.set('k', bytes)];
    bytes.fill(0);
    await Promise.all(writes);
    expect(String(await state.get('k'))).toBe('old');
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

test('an update whose key changes every time is given up', async () => {
  const { state, rival } = await stateInTestKit();
  const error = await failure(state.update('n', (n = 0) => void rival.set('n', n + 1)));
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('changed each time') });
});

test('an update whose function hangs is given up, and never undoes the writes that came after it', async () => {
  const { state } = await stateInTestKit();
  const [isRunning, mayEnd] = [deferred(), deferred()];
  fakeOwnTimers();
  const failed = failure(
    state.update('n', () => {
      isRunning.resolve();
      return mayEnd.promise;
    }),
  );
  const written = state.set('n', 2);
  await isRunning.promise;
  await vi.advanceTimersByTimeAsync(10_000);
  expect((await failed).code).toBe('DEADLINE_EXCEEDED');
  await written;
  mayEnd.resolve(1);
  await nextTurn();
  expect(await state.get('n')).toBe(2);
});

test('promises are not tracked once the functions have ended', async () => {
  const body = `const { executionAsyncId } = await import('node:async_hooks');
await state.update('n', async () => 1);
await sleep(0);
await null;
say(executionAsyncId());`;
  expect(saidIn(await runNode([stateProgram(folder(), body)]).done)).toEqual([0]);
});

test('the operations of a process on one key apply in the order of their calls, whatever their size', async () => {
  const source = pluginSource(`await serve({ name: 'p', async execute(_, { state }) {
  const add = () => state.update('k', async (n = 0) => n + 1);
  return JSON.stringify(await Promise.all([
    state.set('k', 5), add(), state.get('k'), state.delete('k'), state.get('k'), add(), state.set('k', 7), add(),
    state.set('k', 'x'.repeat(500_000)), state.set('k', 9), state.get('k'),
    state.update('k', () => state.set('k', 0)).catch(({ code }) => code),
  ]).then(async (results) => [...results.filter(Boolean), await state.get('k')]));
} });`);
  const host = await hosted({ dirs: [folder({ 'p.mjs': source })], stateDir: folder() });
  expect(JSON.parse(await host.get('p').execute(''))).toEqual([6, 6, 1, 8, 9, 'INVALID_ARGUMENT', 9]);
});

test('a read does not wait for the write of another process, which waits for the reader', async () => {
  const store = new StateStore(folder(), 'p');
  onTestFinished(() => store.close());
  const { signal } = new AbortController();
  const connect = () => {
    const routes = store.newService()['~routes'];
    return (name, request) => routes.find(({ method }) => method.name === name).handler(request, { signal });
  };
  const [reader, writer] = [connect(), connect()];
  const value = (n) => ({ json: String(n), blobs: [] });
  await writer('set', { key: 'n', value: value(1) });
  const { reservation } = await reader('swap', { key: 'n', value: value(2), reserveMs: 10_000 });
  const written = writer('set', { key: 'n', value: value(3) });
  expect([await reader('get', { key: 'n' }), await reader('keys', {})]).toEqual([{ value: value(1) }, { keys: ['n'] }]);
  expect(await reader('swap', { key: 'n', expected: value(1), value: value(2), reservation })).toEqual({
    swapped: true,
  });
  await written;
});

/** Starts an update that loses once, and resolves when its function runs again with the key reserved. */
async function reserving({ state, rival }, secondRun) {
  const isReserved = deferred();
  const updated = state.update('n', (n) => {
    if (n === undefined) return rival.set('n', 1);
    isReserved.resolve();
    return secondRun(n);
  });
  const outcome = updated.catch((error) => error);
  await isReserved.promise;
  return { outcome };
}

test('a reservation whose function hangs runs out, and the writes that waited keep their order', async () => {
  const stateDir = folder();
  const { state, rival } = await stateInHost(stateDir);
  const resumed = deferred();
  const { outcome } = await reserving({ state, rival }, (n) => resumed.promise.then(() => n + 1));
  await Promise.all([10, 20, 30].map((n) => rival.set('n', n)));
  resumed.resolve();
  expect([await outcome, readdirSync(stateDir)]).toEqual([31, [STATE_FILE]]);
});

test('a reservation ends when the function throws, and when the host closes', async () => {
  const stateDir = folder();
  const { host, state, rival } = await stateInHost(stateDir);
  const { outcome } = await reserving({ state, rival }, () => Promise.reject(new Error('no')));
  expect([(await outcome).message, readdirSync(stateDir)]).toEqual(['no', [STATE_FILE]]);
  await state.delete('n');
  await reserving({ state, rival }, () => deferred().promise);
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
