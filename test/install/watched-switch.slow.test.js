import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { answering, folder } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { runNode } from '../support/processes.js';
import { moduleUrl, program } from '../support/programs.js';
import { until } from '../support/waiting.js';
import { file } from './support.js';

/** Enough for a watching host to look twice, and so to act on what it sees. */
const TWO_LOOKS_MS = 400;

/** A program that waits for input just before the switch, and again just after it. */
const pausing = (dir, call) =>
  program(`import { once } from 'node:events';
import { installInto, uninstallFrom } from ${moduleUrl('dist/install/change.js')};
const dir = ${JSON.stringify(dir)};
const pause = (number) => (say('pause ' + number), once(process.stdin, 'data'));
let hasSwitched = false;
let secondPause;
// The lock's heartbeat touches files at any time, so every operation waits for the one second pause.
faults.interceptFiles(async (operation, _from, to) => {
  if (hasSwitched) await (secondPause ??= pause(2));
  else if (operation === 'rename' && to.endsWith('current')) hasSwitched = Boolean(await pause(1));
});
await ${call};
process.exit();`);

const installOf = (source) => `installInto(${JSON.stringify(source)}, { dir }, async () => ({ name: 'P' }))`;
const packaged = (answer) =>
  folder({ 'plugin.yaml': 'command: [node, i.mjs]', 'i.mjs': answering('P', `"${answer}"`) });

test('in the middle of a switch, a host that starts or watches sees one version and no problem', async () => {
  const dir = folder();
  const events = eventsOf(await hosted({ dirs: [dir], watch: true }));
  const changes = [
    [installOf(packaged(1)), [[], ['1']], ['loaded']],
    [installOf(packaged(2)), [['1'], ['2']], ['reloaded']],
    [installOf(file('p.mjs', answering('P', '"3"'))), [['2'], ['3']], ['loaded', 'unloaded']],
    ["uninstallFrom('P', { dir }, async () => {})", [['3'], []], ['unloaded']],
  ];
  const expected = [];
  for (const [call, answers, announced] of changes) {
    const installer = runNode([pausing(dir, call)]);
    for (const [index, answer] of answers.entries()) {
      await installer.printed(new RegExp(`pause ${index + 1}`));
      const [host] = await Promise.all([hosted({ dirs: [dir] }), sleep(TWO_LOOKS_MS)]);
      expect(host.problems).toEqual([]);
      expect(await Promise.all(host.list().map(({ name }) => host.get(name).execute('')))).toEqual(answer);
      await host.close();
      installer.child.stdin.write('\n');
    }
    expect(await installer.done).toMatchObject({ exitCode: 0, stderr: '' });
    expected.push(...announced);
    await until(() => events.names().length >= expected.length);
  }
  expect(events.names().sort()).toEqual(expected.sort());
});
