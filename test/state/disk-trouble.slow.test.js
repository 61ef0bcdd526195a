import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { folder } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { runWithFewDescriptors, saidIn } from '../support/programs.js';
import { STATE_FILE, stateProgram } from './support.js';

const ADD = `const add = () => state.update('n', (n = 0) => n + 1).catch(({ code, message }) => ({ code, message }));`;
const unavailable = (pattern) => ({ code: 'UNAVAILABLE', message: expect.stringMatching(pattern) });

test.each([
  ['ENOSPC', `operation === 'file.writeFile'`, /ENOSPC.*Free some space/],
  ['EROFS', `['rename', 'unlink'].includes(operation)`, /EROFS.*Make it writable/],
  ['EACCES', `flags === 'wx'`, /EACCES.*read and write that folder/],
])('%s fails a write and no read, and all works again afterwards', async (code, condition, words) => {
  const stateDir = folder();
  const body = `${ADD}
await add();
let isBroken = true;
faults.interceptFiles((operation, _path, flags) => {
  if (isBroken && ${condition}) throw faults.systemError('${code}', operation);
});
say([await add(), await state.get('n'), await state.keys()]);
isBroken = false;
say(await add());`;
  expect(saidIn(await runNode([stateProgram(stateDir, body)]).done)).toEqual([[unavailable(words), 1, ['n']], 2]);
  expect(readdirSync(stateDir)).toEqual([STATE_FILE]);
});

test('whenever the file descriptors run out, an update is made and confirmed, or neither', async () => {
  const stateDir = folder();
  const body = `${ADD}
let [stepsLeft, giveBack] = [];
faults.interceptFiles(() => { if (stepsLeft-- === 0) giveBack = faults.useUpDescriptors(); });
for (let step = 0; step === 0 || giveBack; step++) {
  [stepsLeft, giveBack] = [step];
  const outcome = await add();
  stepsLeft = -1;
  giveBack?.();
  say({ outcome, stored: (await state.get('n')) ?? 0 });
}`;
  const steps = saidIn(await runWithFewDescriptors(stateProgram(stateDir, body)).done);
  let confirmed = 0;
  for (const { outcome, stored } of steps) {
    expect(outcome).toEqual(typeof outcome === 'number' ? ++confirmed : unavailable(/EMFILE.*Raise its limit/));
    expect(stored).toBe(confirmed);
  }
  expect(confirmed).toBeGreaterThan(0);
  expect(confirmed).toBeLessThan(steps.length);
  expect(readdirSync(stateDir)).toEqual([STATE_FILE]);
});

test('the first write flushes the folders that lead to a new stateDir', async () => {
  const stateDir = join(folder(), 'new', 'state');
  const body = `const flushed = [];
faults.interceptFiles((operation, path) => operation === 'file.sync' && flushed.push(path));
await state.set('a', 1);
say(flushed);`;
  const [flushed] = saidIn(await runNode([stateProgram(stateDir, body)]).done);
  expect(flushed).toEqual(expect.arrayContaining([stateDir, dirname(stateDir), dirname(dirname(stateDir))]));
});

test('writes that wait together share a commit', async () => {
  const body = `let commits = 0;
faults.interceptFiles((operation) => operation === 'rename' && commits++);
await Promise.all(Array.from({ length: 200 }, (_, n) => state.set('k' + n, n)));
say([commits, (await state.keys()).length]);`;
  const [[commits, keys]] = saidIn(await runNode([stateProgram(folder(), body)]).done);
  expect(keys).toBe(200);
  expect(commits).toBeLessThan(keys / 4);
});
