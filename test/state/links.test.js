import { lstatSync, readdirSync, symlinkSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { saidIn } from '../support/programs.js';
import { failure } from '../support/waiting.js';
import { STATE_FILE, stateOf, stateProgram } from './support.js';

/** A state folder whose file is a relative link to `target`. */
function linkedTo(target) {
  const stateDir = folder();
  symlinkSync(relative(stateDir, target), join(stateDir, STATE_FILE));
  return stateDir;
}

const isLink = (stateDir) => lstatSync(join(stateDir, STATE_FILE)).isSymbolicLink();

test('a write goes through links, even to a file that is not there yet', async () => {
  const kept = folder();
  const first = linkedTo(join(kept, 'kept.json'));
  const second = linkedTo(join(first, STATE_FILE));
  const { state } = await stateOf(second);
  await state.set('n', 1);
  await state.update('n', (n) => n + 1);
  expect([isLink(first), isLink(second), readdirSync(kept)]).toEqual([true, true, ['kept.json']]);
  expect(await (await stateOf(first)).state.get('n')).toBe(2);
});

test('hosts that reach one file directly and by links lose no update', async () => {
  const real = folder();
  const body = `await state.update('ready', (count = 0) => count + 1);
while ((await state.get('ready')) < 3) await sleep(5);
for (let n = 0; n < 20; n++) say(await state.update('count', (count = 0) => count + 1));`;
  const dirs = [real, linkedTo(join(real, STATE_FILE)), linkedTo(join(real, STATE_FILE))];
  const results = await Promise.all(dirs.map((dir) => runNode([stateProgram(dir, body)]).done));
  expect(new Set(results.flatMap(saidIn)).size).toBe(60);
  expect(dirs.map((dir) => readdirSync(dir))).toEqual([[STATE_FILE], [STATE_FILE], [STATE_FILE]]);
});

test('a link into a folder that is missing is refused, and stays', async () => {
  const stateDir = linkedTo(join(folder(), 'unmounted/kept.json'));
  const error = await failure((await stateOf(stateDir)).state.set('n', 1));
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('whose folder does not exist') });
  expect(isLink(stateDir)).toBe(true);
});
