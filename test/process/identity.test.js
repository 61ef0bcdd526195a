import { expect, test } from 'vitest';
import { livenessOf, processIdentity } from '../../dist/process/identity.js';
import { run, runNode } from '../support/processes.js';
import { moduleUrl, program, runWithFewDescriptors, saidIn } from '../support/programs.js';

const IMPORTS = `import { livenessOf, processIdentity } from ${moduleUrl('dist/process/identity.js')};
import { adopt } from ${moduleUrl('dist/process/adopted.js')};
import { describeDetached } from ${moduleUrl('dist/instance/detached.js')};`;

test('a process is told from one that has ended, and from another with its pid', async () => {
  const { child, pid, done } = run('sleep', ['60']);
  const identity = processIdentity(pid);
  const isSame = (found) => found === identity;
  expect([livenessOf(pid, isSame), livenessOf(pid, () => false)]).toEqual(['running', 'replaced']);
  child.kill('SIGKILL');
  await done;
  expect([livenessOf(pid, isSame), processIdentity(pid)]).toEqual(['ended', undefined]);
});

test('with no file descriptor left, a process that lives is not taken for dead', async () => {
  const ended = runNode(['-e', '']);
  await ended.done;
  const path = program(`${IMPORTS}
faults.useUpDescriptors();
say([livenessOf(${process.pid}, () => true), livenessOf(${ended.pid}, () => true)]);
try { processIdentity(${process.pid}); } catch (error) { say(error.code); }`);
  expect(saidIn(await runWithFewDescriptors(path).done)).toEqual([['unknown', 'ended'], 'UNAVAILABLE']);
});

test('an adopted process outlasts a lack of file descriptors, and a signal reaches it afterwards', async () => {
  const target = run('sleep', ['60'], { detached: true });
  const path = program(`${IMPORTS}
const adopted = adopt(${target.pid}, processIdentity(${target.pid}));
const alive = setInterval(() => {}, 1000);
const giveBack = faults.useUpDescriptors();
adopted.kill('SIGTERM');
say(await Promise.race([adopted.ended.then(() => 'ended'), sleep(700, 'running')]));
giveBack();
await adopted.ended;
clearInterval(alive);`);
  expect(await runWithFewDescriptors(path).done).toMatchObject({ exitCode: 0, stdout: '"running"\n' });
  expect((await target.done).signal).toBe('SIGTERM');
});

test('a plugin that is detached during a lack of file descriptors still gets its identity', async () => {
  const path = program(`${IMPORTS}
setTimeout(faults.useUpDescriptors(), 100);
say((await describeDetached({ info: { name: 'p' }, pid: ${process.pid}, session: { setup: {} } })).identity);`);
  expect(saidIn(await runWithFewDescriptors(path).done)).toEqual([processIdentity(process.pid)]);
});
