import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Worker } from '../fixtures/contracts.js';
import { fixture, folder, put } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { isAlive, untilGone } from '../support/processes.js';
import { collect, failure, until } from '../support/waiting.js';

const numbersIn = (file) => (existsSync(file) ? readFileSync(file, 'utf8').trim().split('\n').map(Number) : []);

async function supervised(options = {}) {
  const dir = folder({ 'w/plugin.json': JSON.stringify({ name: 'worker', command: ['node', fixture('worker.js')] }) });
  const [journal, startsFile, refusal] = ['journal', 'starts', 'refusal'].map((name) => join(dir, name));
  const env = { WORKER_STARTS: startsFile, WORKER_REFUSE: refusal };
  const host = await hosted({ dirs: [dir], env, restart: { minDelayMs: 1 }, ...options });
  const [worker, events] = [host.get('worker', Worker), eventsOf(host)];
  return {
    host,
    dir,
    worker,
    events,
    journal,
    refusal,
    starts: () => numbersIn(startsFile),
    status: () => host.list()[0],
  };
}

describe('restarts', () => {
  test('a call in flight fails and is not sent again, and the next waits for the new process', async () => {
    const { worker, events, journal, starts } = await supervised();
    expect((await failure(worker.work({ journal, die: 'once' }))).code).toBe('CRASHED');
    expect(await worker.work({})).toBe(starts()[1]);
    expect(numbersIn(journal)).toHaveLength(1);
    expect(events.names()).toEqual(['crashed', 'restarted']);
  });

  test('an idempotent call is sent again, and a poisonous one three times in all', async () => {
    const { worker, journal, starts } = await supervised();
    expect(await worker.safeWork({ journal, die: 'once' })).toBe(starts()[1]);
    rmSync(journal);
    expect((await failure(worker.safeWork({ journal, die: 'always' }))).code).toBe('CRASHED');
    expect(numbersIn(journal)).toHaveLength(3);
    expect(await worker.work({})).toBe(starts()[4]);
  });

  test('an idempotent stream is sent again only before its first item', async () => {
    const { worker, journal } = await supervised();
    expect(await collect(worker.safeItems({ journal, dieAfter: 0 }))).toEqual([0, 1, 2]);
    rmSync(journal);
    expect((await failure(collect(worker.safeItems({ journal, dieAfter: 1 })))).code).toBe('CRASHED');
  });

  test('a spent budget disables the plugin, with the last failure as cause, until a reload', async () => {
    const { host, worker, events, refusal, status, starts } = await supervised({
      restart: { maxRestarts: 2, minDelayMs: 1 },
    });
    put(refusal, '');
    await failure(worker.work({ die: 'always' }));
    expect(await failure(worker.work({}))).toMatchObject({ code: 'DISABLED', cause: { code: 'HANDSHAKE_FAILED' } });
    expect([status().state, starts().length, events.all('disabled').length]).toEqual(['disabled', 3, 1]);
    rmSync(refusal);
    await host.reload('worker');
    expect(await worker.work({})).toBe(starts()[3]);
    expect(host.problems).toEqual([]);
  });

  test('with restart off, one crash disables', async () => {
    const { worker } = await supervised({ restart: false });
    await failure(worker.safeWork({ die: 'always' }));
    expect(await failure(worker.work({}))).toMatchObject({
      code: 'DISABLED',
      cause: { code: 'CRASHED', signal: 'SIGKILL' },
    });
  });

  test('calls wait within their deadline, in a bounded queue, until a close', async () => {
    const { host, worker } = await supervised({
      restart: { minDelayMs: 600_000, maxDelayMs: 600_000 },
      maxQueuedCalls: 2,
    });
    await failure(worker.work({ die: 'always' }));
    const [late, patient, extra] = [{ timeoutMs: 50 }, {}, {}].map((options) => failure(worker.work({}, options)));
    expect([(await late).code, (await extra).code]).toEqual(['DEADLINE_EXCEEDED', 'OVERLOADED']);
    await host.close();
    expect((await patient).code).toBe('CLOSED');
  });
});

describe('health', () => {
  test('a frozen plugin gets exactly one replacement', async () => {
    const { worker, events, starts } = await supervised({ health: { intervalMs: 20, timeoutMs: 1000 } });
    process.kill(starts()[0], 'SIGSTOP');
    expect((await failure(worker.work({}))).message).toContain('failed its health check');
    expect(await worker.work({})).toBe(starts()[1]);
    expect(events.names()).toEqual(['crashed', 'restarted']);
    expect(starts().map(isAlive)).toEqual([false, true]);
  });

  test('a plugin that is busy for three seconds is left alone', async () => {
    const { worker, starts } = await supervised({ health: { intervalMs: 20 } });
    expect(await worker.spin(3000)).toBe(starts()[0]);
  });

  test('a stall of the host in the middle of a check is not held against the plugin', async () => {
    const { worker, events, starts } = await supervised({ health: { intervalMs: 1, timeoutMs: 1500 } });
    const busy = worker.spin(400);
    await sleep(100);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2000);
    expect([await busy, await worker.work({ ms: 100 })]).toEqual([starts()[0], starts()[0]]);
    expect(events.names()).toEqual([]);
  });
});

describe('pools', () => {
  test('the least busy instance takes a call, and serves on when another crashes', async () => {
    const { worker, status } = await supervised({ instances: 2, restart: false });
    const stream = worker.ticks();
    const { value: busy } = await stream.next();
    const other = status().pids.find((pid) => pid !== busy);
    for (let n = 0; n < 4; n++) expect(await worker.work({})).toBe(other);
    process.kill(busy, 'SIGKILL');
    await failure(collect(stream));
    expect(await worker.work({})).toBe(other);
    expect(status()).toMatchObject({ state: 'running', pids: [other] });
  });

  test('calls beyond the cap wait for a place', async () => {
    const { worker, journal } = await supervised({ maxCallsPerInstance: 1 });
    const stream = worker.ticks();
    await stream.next();
    const waiting = worker.work({ journal });
    for (let n = 0; n < 5; n++) await stream.next();
    expect(numbersIn(journal)).toHaveLength(0);
    await stream.return();
    expect([await waiting]).toEqual(numbersIn(journal));
  });
});

describe('lazy plugins', () => {
  test('one is listed unstarted, starts once for racing calls, and rests only when no stream is open', async () => {
    const { worker, status, starts } = await supervised({ lazy: true, idleTimeoutMs: 100 });
    expect([status().state, starts()]).toEqual(['idle', []]);
    const stream = worker.ticks();
    const [{ value: first }, ...pids] = await Promise.all([
      stream.next(),
      ...Array.from({ length: 20 }, () => worker.work({})),
    ]);
    expect([...new Set(pids)]).toEqual(starts());
    for (let n = 0; n < 40; n++) await stream.next();
    expect(status().state).toBe('running');
    await stream.return();
    await untilGone(first);
    expect(status().state).toBe('idle');
    expect(await worker.work({})).toBe(starts()[1]);
  });

  test('a failed start fails the waiting call, and the next call tries again', async () => {
    const { worker, refusal, starts } = await supervised({ lazy: true });
    put(refusal, '');
    expect((await failure(worker.work({}))).code).toBe('HANDSHAKE_FAILED');
    rmSync(refusal);
    expect(await worker.work({})).toBe(starts()[1]);
  });
});

describe('reloads', () => {
  test('no call fails, and a stream finishes on the old version', async () => {
    const { host, worker, events, starts } = await supervised({ shutdownGraceMs: 100 });
    const stream = worker.ticks();
    await stream.next();
    const reloading = host.reload('worker');
    const caller = async () => {
      while ((await worker.work({ ms: 1 })) === starts()[0]);
    };
    await Promise.all(Array.from({ length: 16 }, caller));
    for (let n = 0; n < 30; n++) expect((await stream.next()).value).toBe(starts()[0]);
    await stream.return();
    await reloading;
    expect(starts().map(isAlive)).toEqual([false, true]);
    expect(events.names()).toEqual(['reloaded']);
  });

  test.each([
    ['HANDSHAKE_FAILED', { name: 'worker', command: ['node', '-e', '0'] }],
    ['VERSION_MISMATCH', { name: 'worker', command: ['node', fixture('lab.js')] }],
    ['VERSION_MISMATCH', { name: 'other', command: ['node', fixture('worker.js')] }],
    ['INVALID_MANIFEST', {}],
  ])('a bad new version (%s) leaves the old one serving', async (code, manifest) => {
    const { host, dir, worker, events, starts } = await supervised();
    put(join(dir, 'w/plugin.json'), JSON.stringify(manifest));
    expect((await failure(host.reload('worker'))).code).toBe(code);
    expect(events.all('problem')).toMatchObject([{ error: { code } }]);
    expect(await worker.work({})).toBe(starts()[0]);
  });

  test('after twenty loads, reloads and unloads have raced, what runs is what is listed', async () => {
    const socketDir = folder();
    const { host, dir, starts } = await supervised({ socketDir });
    const acts = { l: () => host.load(join(dir, 'w')), r: () => host.reload('worker'), u: () => host.unload('worker') };
    const race = [...'rrullrulrrlulrrulllr'].map((act, n) =>
      sleep(n * 130)
        .then(acts[act])
        .catch(({ code }) => code),
    );
    for (const outcome of await Promise.all(race)) {
      if (typeof outcome === 'string') expect(['CLOSED', 'NOT_FOUND']).toContain(outcome);
    }
    expect(host.list()).toHaveLength(1);
    expect(starts().filter(isAlive)).toEqual(host.list()[0].pids);
    await until(() => readdirSync(socketDir).length === 1);
  });
});
