import { lstatSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { failure } from '../support/waiting.js';
import { linkedTo } from './links.support.js';
import { STATE_FILE, stateOf } from './support.js';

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

test('a link into a folder that is missing is refused, and stays', async () => {
  const stateDir = linkedTo(join(folder(), 'unmounted/kept.json'));
  const error = await failure((await stateOf(stateDir)).state.set('n', 1));
  expect(error).toMatchObject({ code: 'UNAVAILABLE', message: expect.stringContaining('whose folder does not exist') });
  expect(isLink(stateDir)).toBe(true);
});
