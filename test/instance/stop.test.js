import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { launch } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Lab, Worker } from '../fixtures/contracts.js';
import { folder } from '../support/files.js';
import { capturedLog, fromFixture, fromSource, launched } from '../support/hosting.js';
import { isAlive, untilGone } from '../support/processes.js';
import { collect, failure, until } from '../support/waiting.js';

test('close() finishes open calls, refuses new ones, removes the socket, and can be called twice', async () => {
  const socketDir = folder();
  const plugin = await launch({ ...fromFixture('worker.js'), socketDir });
  const worker = plugin.dispense(Worker);
  const open = worker.work({ ms: 200 });
  const closing = Promise.all([plugin.close(), plugin.close()]);
  expect((await failure(worker.work({}))).code).toBe('CLOSED');
  expect(await open).toBe(plugin.pid);
  await closing;
  expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
  expect(readdirSync(socketDir)).toEqual([]);
});

test('a clean-up of 3 s completes in the default grace, and its output is delivered', async () => {
  const log = capturedLog();
  const source = `await serve({ name: 'slow', async stop() { await new Promise((r) => setTimeout(r, 3000)); console.log('clean'); } });`;
  await (await launch({ ...fromSource(source), logger: log.logger })).close();
  expect(log.records.map(({ msg }) => msg)).toEqual(['clean']);
});

test.each([
  ['ignores SIGTERM', ['foreign.js', 'stubborn'], () => {}, 'SIGKILL'],
  ['spins', ['worker.js'], (plugin) => failure(plugin.dispense(Worker).spin(600_000)), 'SIGKILL'],
  ['is stopped', ['worker.js'], (plugin) => process.kill(plugin.pid, 'SIGSTOP'), 'SIGKILL'],
  ['has no controller', ['foreign.js'], () => {}, 'SIGTERM'],
])('a plugin that %s is gone after the grace period', async (_what, fixture, upset, signal) => {
  const plugin = await launch({ ...fromFixture(...fixture), shutdownGraceMs: 500 });
  const upsetting = upset(plugin);
  await plugin.close();
  await upsetting;
  expect(await plugin.exited).toMatchObject({ signal, expected: true });
  expect(isAlive(plugin.pid)).toBe(false);
});

test('a stream that is held open fails with CLOSED, and the plugin goes', async () => {
  const plugin = await launch({ ...fromFixture('worker.js'), shutdownGraceMs: 500 });
  const ticks = failure(collect(plugin.dispense(Worker).ticks()));
  await plugin.close();
  expect((await ticks).code).toBe('CLOSED');
  expect(isAlive(plugin.pid)).toBe(false);
});

test('aborting during a start leaves nothing, and aborting before it starts nothing', async () => {
  const [socketDir, marker] = [folder(), join(folder(), 'ran')];
  const options = { command: 'sh', args: ['-c', 'touch "$0"; exec sleep 60', marker], socketDir };
  expect((await failure(launch({ ...options, signal: AbortSignal.abort() }))).code).toBe('CANCELLED');
  expect(existsSync(marker)).toBe(false);
  const controller = new AbortController();
  const starting = failure(launch({ ...options, signal: controller.signal }));
  await until(() => existsSync(marker));
  controller.abort();
  expect((await starting).code).toBe('CANCELLED');
  expect(readdirSync(socketDir)).toEqual([]);
});

test.each([true, false])('a death fails every open call and stream with CRASHED (pipeline %s)', async (pipeline) => {
  const plugin = await launched({ ...fromFixture('worker.js'), pipeline });
  const worker = plugin.dispense(Worker);
  const stream = worker.ticks();
  await stream.next();
  const calls = [worker.work({ ms: 60_000 }), collect(stream), worker.work({ die: 'always' })];
  for (const error of [...(await Promise.all(calls.map(failure))), await failure(plugin.ping())]) {
    expect(error).toMatchObject({ code: 'CRASHED', plugin: 'worker', signal: 'SIGKILL', stderr: 'last words' });
  }
  expect(await plugin.exited).toEqual({ exitCode: null, signal: 'SIGKILL', expected: false });
});

test("a crash takes the plugin's children with it", async () => {
  const plugin = await launched(fromFixture('foreign.js', 'grandchild'));
  const grandchild = Number(await plugin.dispense().execute('grandchild'));
  expect(isAlive(grandchild)).toBe(true);
  process.kill(plugin.pid, 'SIGKILL');
  await untilGone(grandchild);
});

test('a connection that gRPC has closed for idleness is no crash', async () => {
  const grpcOptions = { 'grpc.client_idle_timeout_ms': 1000 };
  const plugin = await launched({ ...fromFixture('lab.js'), pipeline: false, grpcOptions });
  await sleep(2200);
  expect(await plugin.dispense(Lab).echo(1)).toBe(1);
});
