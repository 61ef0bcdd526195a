import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Lab } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { folder } from '../support/files.js';
import { capturedLog, eventsOf, fromFixture, fromSource, hosted } from '../support/hosting.js';
import { untilGone } from '../support/processes.js';
import { collect, failure, until } from '../support/waiting.js';

const MIB = 2 ** 20;
const health = { intervalMs: 50 };
const LEAKY = `const kept = [];
  await serve({ name: 'leaky', async execute(input) {
    if (input === 'leak') kept.push(Buffer.alloc(150 * 2 ** 20, 1));
    if (input === 'die') setTimeout(process.exit, 1500, 1);
    await new Promise((done) => setTimeout(done, ['die', 'hang'].includes(input) ? 60000 : 20));
    return String(process.pid);
  } });`;
const leaky = (options) =>
  hosted({ plugins: { leaky: { ...fromSource(LEAKY), health, recycle: { maxMemoryBytes: 160 * MIB }, ...options } } });

test('a process that has grown is recycled, with no failed call and no restart spent', async () => {
  const log = capturedLog();
  const host = await leaky({ instances: 2, restart: false, logger: log.logger });
  const events = eventsOf(host);
  const plugin = host.get('leaky');
  const callers = Array.from({ length: 16 }, async () => {
    while (events.all('restarted').length < 3) await plugin.execute('');
  });
  for (let n = 1; n <= 3; n++) {
    const grown = Number(await plugin.execute('leak'));
    expect((await events.nth('restarted', n)).pids).not.toContain(grown);
    await untilGone(grown);
  }
  await Promise.all(callers);
  expect(events.names()).toEqual(['restarted', 'restarted', 'restarted']);
  expect(host.list()[0].pids).toHaveLength(2);
  await log.find('over recycle.maxMemoryBytes');
});

test('a process that is replaced counts until it is gone, and a call that outlasts it is told why', async () => {
  const host = await leaky({ drainTimeoutMs: 3000, shutdownGraceMs: 100 });
  const events = eventsOf(host);
  const cutOff = failure(host.get('leaky').execute('hang'));
  const old = Number(await host.get('leaky').execute('leak'));
  const { pid } = await events.nth('restarted');
  expect((await host.usage('leaky')).map((usage) => usage.pid)).toEqual([pid, old]);
  expect(await cutOff).toMatchObject({ code: 'CLOSED', message: expect.stringContaining('raise drainTimeoutMs') });
  await until(async () => (await host.usage('leaky')).length === 1);
});

test('a worn process that crashes on its way out leaves the pool its size', async () => {
  const host = await leaky();
  const events = eventsOf(host);
  await host.get('leaky').execute('leak');
  await host
    .get('leaky')
    .execute('die')
    .catch(() => {});
  await events.nth('restarted');
  await host.get('leaky').execute('');
  expect(host.list()[0].pids).toHaveLength(1);
});

test('a limit that a fresh process is over is a problem, and causes no round of restarts', async () => {
  const host = await leaky({ recycle: { maxMemoryBytes: MIB } });
  const { error } = await until(() => host.problems[0]);
  expect(error.message).toContain('as it starts, which is over recycle.maxMemoryBytes');
  const pids = new Set();
  for (let n = 0; n < 40; n++) pids.add(await host.get('leaky').execute(''));
  expect(pids.size).toBe(1);
});

test.each([
  ['its whole socket directory', (socketDir) => rmSync(socketDir, { recursive: true })],
  [
    'one of its sockets',
    (socketDir) =>
      rmSync(
        join(
          socketDir,
          readdirSync(socketDir, { recursive: true }).findLast((name) => name.endsWith('.sock')),
        ),
      ),
  ],
])('a plugin that has lost %s is replaced, and every kind of call works again', async (_what, remove) => {
  const socketDir = folder();
  const services = [implement(Lab, labHandlers())];
  const host = await hosted({ socketDir, services, health, plugins: { relay: fromFixture('relay.js') } });
  const [events, lab] = [eventsOf(host), host.get('relay', Lab)];
  await lab.echo('warm');
  remove(socketDir);
  await events.nth('restarted');
  expect(await lab.echo('x'.repeat(200_000))).toHaveLength(200_000);
  expect(await collect(lab.count({ to: 2 }))).toHaveLength(2);
  expect(events.names()).toEqual(['restarted']);
});

test.each([0, 1])('the loss of socket %i is noticed, even just after the start', async (index) => {
  const socketDir = folder();
  const services = [implement(Lab, labHandlers())];
  const host = await hosted({ socketDir, services, health, plugins: { relay: fromFixture('relay.js') } });
  const sockets = readdirSync(socketDir, { recursive: true }).filter((name) => name.endsWith('.sock'));
  rmSync(join(socketDir, sockets[index]));
  await eventsOf(host).nth('restarted');
  expect(await host.get('relay', Lab).echo('again')).toBe('again');
});
