import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stateOf } from '../../state/support.js';
import { folder, pluginSource } from '../../support/files.js';
import { eventsOf, hosted } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const COUNTER = pluginSource(`const add = async ({ state }) => {
  const n = ((await state.get('n')) ?? 0) + 1;
  await state.set('n', n);
  return String(n);
};
await serve({ name: 'counter', execute: (_, ctx) => add(ctx), stop: add });`);

const onlyFile = (dir) => join(dir, ...readdirSync(dir));

test('state outlasts a crash of the plugin and a new host, and can be written in the stop hook', async () => {
  const options = { dirs: [folder({ 'c.mjs': COUNTER })], stateDir: join(folder(), 'made', 'later') };
  const host = await hosted(options);
  const events = eventsOf(host);
  expect(await host.get('counter').execute('')).toBe('1');
  process.kill(host.list()[0].pids[0], 'SIGKILL');
  await events.nth('restarted');
  expect(await host.get('counter').execute('')).toBe('2');
  await host.close();
  expect(await (await hosted(options)).get('counter').execute('')).toBe('4');
  expect(statSync(onlyFile(options.stateDir)).mode & 0o777).toBe(0o600);
});

test('any run of changes, made at once, leaves what a Map would have', async () => {
  const key = fc.constantFrom('a', 'A', '__proto__', 'constructor', 'ü/..', '1');
  const value = fc.oneof(
    fc.constant(undefined),
    fc.string(),
    fc.bigInt(),
    fc.uint8Array(),
    fc.date({ noInvalidDate: true }),
    fc.constant(null),
  );
  const { state } = await stateOf(folder());
  const model = new Map();
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(key, value), { maxLength: 5 }), async (changes) => {
      await Promise.all(changes.map(([k, v]) => (v === undefined ? state.delete(k) : state.set(k, v))));
      for (const [k, v] of changes) v === undefined ? model.delete(k) : model.set(k, v);
      expect(await state.keys()).toEqual([...model.keys()].sort());
      for (const [k] of changes) expect(await state.get(k)).toEqual(model.get(k));
    }),
    { numRuns: 40 },
  );
});

test('a read sees the writes that were begun before it, and none that were begun after', async () => {
  const { state } = await stateOf(folder());
  const begun = [state.get('a'), state.set('a', 1), state.get('a'), state.set('a', 2), state.keys(), state.get('a')];
  expect(await Promise.all(begun)).toEqual([undefined, undefined, 1, undefined, ['a'], 2]);
});

test('plugins whose names differ only in case or in odd characters have a state each', async () => {
  const dir = folder();
  const names = ['a b', 'A b', 'a_b', '.a', '語'.repeat(128)];
  for (const name of names) await (await stateOf(dir, name)).state.set('mine', name);
  for (const name of names) expect(await (await stateOf(dir, name)).state.get('mine')).toBe(name);
  expect(new Set(readdirSync(dir).map((file) => file.toLowerCase())).size).toBe(names.length);
});

test('format 1 opens', async () => {
  const dir = folder({
    'p-148de9c5a7a44d19.json': `{"formatVersion":1,"plugin":"p","entries":[
      {"key":"a","json":"{\\"at\\":{\\"$date\\":\\"1970-01-01T00:00:00.000Z\\"},\\"data\\":{\\"$bytes\\":0}}","blobs":["AQI="]}]}`,
  });
  expect(await (await stateOf(dir)).state.get('a')).toEqual({ at: new Date(0), data: Uint8Array.of(1, 2) });
});

test.each([
  ['cut short', (text) => text.slice(0, 40), 'DAMAGED_FILE'],
  ['emptied', () => '', 'DAMAGED_FILE'],
  ['of another form', () => '{"formatVersion":1}', 'DAMAGED_FILE'],
  ['from a later release', (text) => text.replace('"formatVersion": 1', '"formatVersion": 2'), 'VERSION_MISMATCH'],
])('a file that is %s is reported and left as it is, until it is restored', async (_how, spoil, code) => {
  const dir = folder();
  await (await stateOf(dir)).state.set('a', 1);
  const path = onlyFile(dir);
  const good = readFileSync(path, 'utf8');
  writeFileSync(path, spoil(good));
  const { host, state } = await stateOf(dir);
  expect(await until(() => host.problems[0])).toMatchObject({ path, error: { code } });
  for (const work of [state.get('a'), state.set('a', 2), state.delete('a')].map(failure))
    expect((await work).code).toBe(code);
  expect(readFileSync(path, 'utf8')).toBe(spoil(good));
  writeFileSync(path, good);
  expect([await state.get('a'), host.problems]).toEqual([1, []]);
});

test('what is too large or cannot be kept is refused, and nothing is lost', async () => {
  const { state } = await stateOf(folder());
  await state.set('a', 'x'.repeat(600_000));
  expect((await failure(state.set('b', 'x'.repeat(600_000)))).code).toBe('TOO_LARGE');
  expect((await failure(state.set('a', new Map()))).message).toContain('an instance of Map');
  expect((await failure(state.set('', 1))).code).toBe('INVALID_ARGUMENT');
  expect([await state.keys(), (await state.get('a')).length]).toEqual([['a'], 600_000]);
});

test('a draft that a killed host has left is removed once it is old', async () => {
  const [old, young] = ['old', 'young'].map((age) => `.p-148de9c5a7a44d19.json.${age}.tmp`);
  const dir = folder({ [old]: '', [young]: '' });
  utimesSync(join(dir, old), 0, 0);
  await (await stateOf(dir)).state.keys();
  expect(readdirSync(dir)).toEqual([young]);
});
