import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { Ticks } from '../fixtures/contracts.js';
import { folder, pluginSource, put } from '../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted, launched } from '../support/hosting.js';
import { until } from '../support/waiting.js';

describe('checkHealth', () => {
  const checking = (flag, verdict) =>
    fromSource(`await serve({ name: 'p', execute: () => String(process.pid), sleep() {},
      async checkHealth() { if (fs.existsSync(${JSON.stringify(flag)})) ${verdict}; } });`);

  test.each([
    ['return false', 'it returned false'],
    ['throw new Error("the database is gone")', 'the database is gone'],
  ])('a plugin that does `%s` is replaced, and the crash says why', async (verdict, reason) => {
    const flag = join(folder(), 'sick');
    const host = await hosted({
      plugins: { p: { ...checking(flag, verdict), health: { intervalMs: 20, timeoutMs: 1000 } } },
    });
    const events = eventsOf(host);
    const before = await host.get('p').execute('');
    put(flag, '');
    const { error } = await events.nth('crashed');
    rmSync(flag);
    expect(error.message).toMatch(new RegExp(`not serving.*checkHealth has failed: ${reason}`, 's'));
    expect(await host.get('p').execute('')).not.toBe(before);
  });

  test('is not asked of a plugin that sleeps', async () => {
    const flag = join(folder(), 'sick');
    const host = await hosted({
      plugins: { p: { ...checking(flag, 'return false'), health: { intervalMs: 20, timeoutMs: 500 } } },
    });
    const events = eventsOf(host);
    await host.sleep('p');
    put(flag, '');
    await sleep(1000);
    expect(events.names()).toEqual([]);
  });

  test('a definition may have a member of its own with that name, or one near it', async () => {
    const plugin = await launched(fromSource(`await serve({ name: 'p', checkHealth: true, checkhealth() {} });`));
    await expect(plugin.ping()).resolves.toBeUndefined();
  });
});

test('an event handler that does not end is a problem, until it does', async () => {
  const source = pluginSource(`let release, seen = 0;
    await serve({ name: 'p', execute: () => (release(), String(seen)),
      subscribes: [sdk.subscribe(contracts.Ticks, () => seen++ === 0 && new Promise((done) => { release = done; }))] });`);
  const log = capturedLog();
  const host = await hosted({
    dirs: [folder({ 'p.mjs': source })],
    logger: log.logger,
    shutdownGraceMs: 100,
    health: { intervalMs: 60_000, timeoutMs: 1000 },
  });
  const events = eventsOf(host);
  host.subscribe(Ticks, () => new Promise(() => {}));
  for (const n of [1, 2]) host.publish(Ticks, { n });
  expect((await events.nth('problem')).error.message).toContain(
    'has not finished with an event of test.tick after 1000 ms',
  );
  await log.find('A subscription of the host has not finished');
  await host.get('p').execute('');
  await until(async () => (await host.get('p').execute('')) === '2');
  expect(host.problems).toEqual([]);
});
