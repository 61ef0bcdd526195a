import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Lab } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { folder } from '../support/files.js';
import { eventsOf, fromFixture, hosted } from '../support/hosting.js';
import { failure, until } from '../support/waiting.js';
import { health, leaky } from './recycle.support.js';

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

test('a recycled process that crashes on its way out leaves the pool its size', async () => {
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

test.each([0, 1])('the loss of socket %i is noticed, even just after the start', async (index) => {
  const socketDir = folder();
  const services = [implement(Lab, labHandlers())];
  const host = await hosted({ socketDir, services, health, plugins: { relay: fromFixture('relay.js') } });
  const sockets = readdirSync(socketDir, { recursive: true }).filter((name) => name.endsWith('.sock'));
  rmSync(join(socketDir, sockets[index]));
  await eventsOf(host).nth('restarted');
  expect(await host.get('relay', Lab).echo('again')).toBe('again');
});
