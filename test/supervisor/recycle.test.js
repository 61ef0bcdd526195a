import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Lab } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { folder } from '../support/files.js';
import { capturedLog, eventsOf, fromFixture, hosted } from '../support/hosting.js';
import { untilGone } from '../support/processes.js';
import { collect, until } from '../support/waiting.js';
import { health, leaky, MIB } from './recycle.support.js';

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
