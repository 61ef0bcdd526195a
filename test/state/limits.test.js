import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { failure } from '../support/waiting.js';
import { STATE_FILE, stateOf } from './support.js';

const MIB = 2 ** 20;

function dirWith(count, json) {
  const entries = Array.from({ length: count }, (_, index) => ({ key: `k${index}`, json }));
  return folder({ [STATE_FILE]: JSON.stringify({ formatVersion: 1, plugin: 'p', entries }) });
}

test('the 10,001st key is refused, and the writes beside it are not', async () => {
  const { state } = await stateOf(dirWith(9999, '1'));
  const [, refused] = await Promise.all([state.set('last', 1), failure(state.set('more', 1)), state.set('k0', 2)]);
  expect([refused.code, (await failure(state.update('more', () => 1))).code]).toEqual(['TOO_LARGE', 'TOO_LARGE']);
  expect([(await state.keys()).length, await state.get('k0')]).toEqual([10_000, 2]);
});

test('keys and values may take 1 MiB, and a key 256 characters', async () => {
  const { state } = await stateOf(folder());
  const key = 'k'.repeat(256);
  const room = MIB - key.length - '""'.length;
  await state.set(key, 'x'.repeat(room));
  expect((await failure(state.set(key, 'x'.repeat(room + 1)))).code).toBe('TOO_LARGE');
  expect((await failure(state.set(`${key}k`, 1))).code).toBe('INVALID_ARGUMENT');
});

test.each([
  ['keys', 10_005, '"xx"'],
  ['bytes', 4, JSON.stringify('x'.repeat(MIB / 2))],
])('a state with too many %s can shrink, and not grow', async (_what, count, json) => {
  const { state } = await stateOf(dirWith(count, json));
  await state.delete('k0');
  await state.set('k1', '');
  expect((await failure(state.set('new', 1))).code).toBe('TOO_LARGE');
  expect(await state.keys()).toHaveLength(count - 1);
});

test.each([
  ['the most bytes', () => Buffer.alloc(MIB - 200, 0xff)],
  ['the most escapes', () => '"'.repeat(MIB / 2 - 10)],
  ['broken characters', () => '\ufeff\ud800\u0000'],
  ['the longest bigint', () => 10n ** 99_999n],
])('a value with %s is read back by the next host', async (_what, make) => {
  const [stateDir, value] = [folder(), make()];
  await (await stateOf(stateDir)).state.set('a', value);
  const read = await (await stateOf(stateDir)).state.get('a');
  expect(Buffer.isBuffer(value) ? value.equals(read) : value === read).toBe(true);
});

test('a value that could not be read back is refused', async () => {
  const { state } = await stateOf(folder());
  expect((await failure(state.set('a', 10n ** 100_000n))).code).toBe('INVALID_ARGUMENT');
  expect(await state.keys()).toEqual([]);
});

test('a refusal names the method that was called, and the limit that was met', async () => {
  const { state: manyKeys } = await stateOf(dirWith(10_000, '1'));
  const { state: manyBytes } = await stateOf(dirWith(1, JSON.stringify('x'.repeat(MIB - 10))));
  const messageOf = async (state) => (await failure(state.update('new', () => 'x'.repeat(10)))).message;
  expect(await messageOf(manyKeys)).toMatch(/update.*: the state has 10000 keys, and its limit is 10000\./);
  expect(await messageOf(manyBytes)).toMatch(/update.*: the state would take \d+ bytes, and its limit is 1048576\./);
  const { state: damaged } = await stateOf(folder({ [STATE_FILE]: '{' }));
  expect(await messageOf(damaged)).toMatch(/^[^:]*update/);
  expect((await failure(damaged.delete('k'))).message).toMatch(/^[^:]*delete/);
});

test.each([2, 80])('a value of %i MiB is refused with the limit of the state', async (mebibytes) => {
  const { state } = await stateOf(folder());
  const value = Buffer.alloc(mebibytes * MIB);
  for (const error of [await failure(state.set('k', value)), await failure(state.update('k', () => value))]) {
    expect(error).toMatchObject({ code: 'TOO_LARGE', message: expect.stringContaining(`at most ${MIB}. Keep large`) });
  }
});

test('an emoji counts as one character of a key, and a refused key is told its flaw', async () => {
  const { state } = await stateOf(folder());
  const key = '😀'.repeat(256);
  await state.set(key, 1);
  expect(await state.keys()).toEqual([key]);
  for (const [wrong, words] of [
    [`${key}x`, 'at most 256'],
    ['', 'empty'],
    [1, 'a string'],
    [key[0], 'surrogate'],
  ]) {
    expect((await failure(state.set(wrong, 1))).message).toContain(words);
  }
});
