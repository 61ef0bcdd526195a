import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Ticks, Worker } from '../fixtures/contracts.js';
import { folder, pluginSource } from '../support/files.js';
import { capturedLog, eventsOf, fromFixture, fromSource, hosted, launched } from '../support/hosting.js';
import { failure, until } from '../support/waiting.js';

const stall = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const QUICK = { intervalMs: 50, timeoutMs: 30_000 };

async function pidsOf(count, call) {
  const pids = new Set();
  for (let n = 0; n < count; n++) pids.add(Number(await call()));
  return [...pids].sort();
}

describe('a pool', () => {
  const pool = async (options) => {
    const host = await hosted({
      plugins: { worker: { ...fromFixture('worker.js'), instances: 2, shutdownGraceMs: 100, ...options } },
    });
    const worker = host.get('worker', Worker);
    return { worker, pids: host.list()[0].pids.toSorted(), who: () => worker.work({}, { timeoutMs: 10_000 }) };
  };

  test.each([true, false])('avoids a process that is stuck past a deadline, with health %s', async (health) => {
    const { worker, who } = await pool({ health });
    expect((await failure(worker.spin(60_000, { timeoutMs: 100 }))).code).toBe('DEADLINE_EXCEEDED');
    await sleep(1100);
    expect(await pidsOf(10, who)).toHaveLength(1);
  });

  test('avoids a process that misses a check, and comes back to it when it answers', async () => {
    const { worker, who, pids } = await pool({ health: QUICK });
    process.kill(pids[0], 'SIGSTOP');
    await sleep(2500);
    const whileStopped = await pidsOf(10, who).finally(() => process.kill(pids[0], 'SIGCONT'));
    expect(whileStopped).toEqual([pids[1]]);
    await until(async () => (await worker.work({})) === pids[0]);
  });

  test('still uses its processes when all have missed a deadline', async () => {
    const { worker, who, pids } = await pool();
    await Promise.all(pids.map(() => failure(worker.work({ ms: 5000 }, { timeoutMs: 20 }))));
    expect(pids).toContain(await who());
  });
});

test('a plugin whose streams are all in use passes its checks', async () => {
  const host = await hosted({
    plugins: {
      bare: { ...fromFixture('bare.js', '3'), health: { intervalMs: 20, timeoutMs: 1000 }, shutdownGraceMs: 0 },
    },
  });
  const events = eventsOf(host);
  await Promise.all([1, 2, 3].map(() => host.get('bare', Worker).ticks().next()));
  await sleep(2000);
  expect(events.names()).toEqual([]);
});

test.each(['reported', 'not yet reported'])(
  'a reload frees the events behind a hung handler that is %s',
  async (when) => {
    const source = pluginSource(`const seen = [];
    await serve({ name: 'p', execute: () => String(seen),
      subscribes: [sdk.subscribe(contracts.Ticks, ({ payload }) => seen.push(payload.n) && payload.n === 1 && new Promise(() => {}))] });`);
    const host = await hosted({
      dirs: [folder({ 'p.mjs': source })],
      shutdownGraceMs: 100,
      drainTimeoutMs: 600_000,
      health: { intervalMs: 60_000, timeoutMs: 2000 },
    });
    for (const n of [1, 2]) host.publish(Ticks, { n });
    await until(async () => (when === 'reported' ? host.problems[0] : await host.get('p').execute('')));
    await host.reload('p');
    await until(async () => (await host.get('p').execute('')) === '2');
    expect([host.problems, host.describe('p').droppedEvents]).toEqual([[], 1]);
  },
);

describe('a stall of the host does not count', () => {
  test('against a start', async () => {
    const began = join(folder(), 'began');
    const source = `fs.writeFileSync(${JSON.stringify(began)}, ''); await serve({ name: 'p', execute: () => 'up' });`;
    const launching = launched({ ...fromSource(source), startTimeoutMs: 4000 });
    await until(() => existsSync(began));
    stall(4100);
    expect(await (await launching).dispense().execute('')).toBe('up');
  });

  test('against a hook, or the grace period', async () => {
    const wait = '() => new Promise((done) => setTimeout(done, 100))';
    const source = `await serve({ name: 'p', sleep: ${wait}, stop: ${wait} });`;
    const log = capturedLog({ level: 'warn' });
    const host = await hosted({
      logger: log.logger,
      plugins: { p: { ...fromSource(source), startTimeoutMs: 4000, shutdownGraceMs: 2000 } },
    });
    setImmediate(stall, 4100);
    await host.sleep('p');
    setImmediate(stall, 2100);
    await host.close();
    expect(log.records).toEqual([]);
  });
});
