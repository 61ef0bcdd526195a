import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { saidIn } from '../support/programs.js';
import { linkedTo } from './links.support.js';
import { STATE_FILE, stateProgram } from './support.js';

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
