import { once } from 'node:events';
import { readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { expect, test } from 'vitest';
import { acquireLock } from '../../dist/lock/acquire.js';
import { folder } from '../support/files.js';
import { run, runNode, untilGone } from '../support/processes.js';
import { moduleUrl, program, runWithFewDescriptors, saidIn } from '../support/programs.js';
import { failure, until } from '../support/waiting.js';

/** Unless it is fenced, only a look at the holder's process can end a wait for it. */
const newLock = (more) => ({ folder: folder(), prefix: '', suffix: '', isFenced: false, maxHoldMs: 20_000, ...more });
const using = (lock, body) =>
  program(`import { acquireLock } from ${moduleUrl('dist/lock/acquire.js')};
const lock = ${JSON.stringify(lock)};
${body}`);
const holder = (lock) => using(lock, `await acquireLock(lock); say(process.pid); setInterval(() => {}, 1000);`);
const claims = (lock) => readdirSync(lock.folder);

async function expectFree(lock) {
  await (await acquireLock(lock)).release();
  expect(claims(lock)).toEqual([]);
}

test('turns are given in the order in which they were asked for, even to one who asks again at once', async () => {
  const lock = newLock();
  const first = await acquireLock(lock);
  const order = [];
  const ask = (name) => acquireLock(lock).then((held) => order.push(name) && held.release());
  const waits = [];
  for (const name of ['a', 'b', 'c']) {
    waits.push(ask(name));
    await until(() => claims(lock).filter((claim) => claim.startsWith('wait-')).length === waits.length);
  }
  await first.release();
  await Promise.all([ask('again'), ...waits]);
  expect([order, claims(lock)]).toEqual([['a', 'b', 'c', 'again'], []]);
});

test('a claim has the name that an installer of release 0.1.0 looks for', async () => {
  const lock = newLock();
  const held = await acquireLock(lock);
  expect(claims(lock)).toEqual([expect.stringMatching(/^turn-[0-9a-f]{16}-\d+-[0-9a-f]{16}-[0-9a-f]{16}$/)]);
  await held.release();
});

test('a holder that lives is waited for, and then named; once it is killed, its lock is taken', async () => {
  const lock = newLock();
  const { child, pid, printed } = runNode([holder(lock)]);
  await printed(/\d+/);
  expect((await failure(acquireLock({ ...lock, maxHoldMs: 100 }))).message).toContain(
    `process ${pid} has held the lock`,
  );
  expect(claims(lock)).toHaveLength(1);
  child.kill('SIGKILL');
  await expectFree(lock);
});

test('the lock of a zombie is taken', async () => {
  const lock = newLock();
  const parent = run('sh', ['-c', '"$0" "$1" & exec sleep 60', process.execPath, holder(lock)]);
  const pid = Number(await parent.printed(/\d+/));
  process.kill(pid, 'SIGKILL');
  await untilGone(pid);
  await expectFree(lock);
});

test('the lock of a process whose pid now belongs to another is taken', async () => {
  const lock = newLock();
  const held = await acquireLock(lock);
  const path = join(lock.folder, claims(lock)[0]);
  renameSync(path, path.replace(/-\w+(-\w+)$/, '-earlier$1'));
  await held.release();
  await expectFree(lock);
});

test('the lock of a worker thread that has been ended is taken', async () => {
  // Only Linux can look a thread up. Elsewhere its silence has to tell.
  const lock = newLock({ isFenced: process.platform !== 'linux' });
  const path = using(
    lock,
    `await acquireLock(lock); (await import('node:worker_threads')).parentPort.postMessage(''); setInterval(() => {}, 1000);`,
  );
  const worker = new Worker(path);
  await once(worker, 'message');
  await worker.terminate();
  await expectFree(lock);
});

test('a holder whose claim has been removed cannot commit', async () => {
  const lock = newLock({ isFenced: true });
  const path = join(lock.folder, 'data');
  const stale = await acquireLock(lock);
  // It is now the claim of a process on another machine, which sends no sign of life.
  const claim = join(lock.folder, claims(lock)[0]);
  renameSync(claim, claim.replace(/turn-\w+/, 'turn-elsewhere'));
  expect((await failure(acquireLock({ ...lock, maxHoldMs: 100 }))).message).toContain(
    'of another container or machine',
  );
  const fresh = await acquireLock(lock);
  expect(await fresh.commit(path, Buffer.from('fresh'))).toBe(true);
  expect([await stale.isHeld(), await stale.commit(path, Buffer.from('stale'))]).toEqual([false, false]);
  await Promise.all([stale.release(), fresh.release()]);
  expect([claims(lock), readFileSync(path, 'utf8')]).toEqual([['data'], 'fresh']);
});

test('a claim that cannot be removed goes once it can, while its process lives', async () => {
  const lock = newLock();
  const body = `let failures = 3;
faults.interceptFiles((operation) => { if (operation === 'unlink' && failures-- > 0) throw faults.systemError('EROFS', operation); });
await (await acquireLock(lock)).release();
say('released');
setInterval(() => {}, 1000);`;
  const { child, printed } = runNode([using(lock, body)]);
  await printed(/released/);
  await expectFree(lock);
  expect(child.exitCode).toBe(null);
});

test('a holder is not taken for dead by a process that cannot look it up', async () => {
  const lock = newLock();
  const held = await acquireLock(lock);
  const body = `import { claimsAmong } from ${moduleUrl('dist/lock/claim.js')};
import { StaleClaimDetector } from ${moduleUrl('dist/lock/stale-claims.js')};
await acquireLock({ ...lock, maxHoldMs: 1 }).catch(() => {});
const [detector, found] = [new StaleClaimDetector(lock), claimsAmong(${JSON.stringify(claims(lock))}, lock)];
faults.useUpDescriptors();
await detector.removeStale(found);
await sleep(100);
say((await detector.removeStale(found)).length);`;
  expect(saidIn(await runWithFewDescriptors(using(lock, body)).done)).toEqual([1]);
  expect(await held.isHeld()).toBe(true);
  await held.release();
});
