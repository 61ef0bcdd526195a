import { AsyncLocalStorage } from 'node:async_hooks';
import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { inheritedNodeOptions } from '../../dist/process/node-options.js';
import { Notes, Ticks, Worker } from '../fixtures/contracts.js';
import { folder, pluginSource, put } from '../support/files.js';
import { capturedLog, eventsOf, fromFixture, hosted, launched } from '../support/hosting.js';
import { failure, until } from '../support/waiting.js';
import { scripts, through } from './environments.support.js';

describe('after SIGTERM, which a service manager sends to the host at the same time', () => {
  test('a plugin finishes its calls, takes more, and stops when it is asked to', async () => {
    const plugin = await launched(fromFixture('worker.js'));
    const worker = plugin.dispense(Worker);
    const slow = worker.work({ ms: 1500 });
    await worker.work({});
    process.kill(plugin.pid, 'SIGTERM');
    expect([await worker.work({ ms: 900 }), await worker.work({}), await slow]).toEqual(Array(3).fill(plugin.pid));
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
  });

  test('a plugin that is left alone ends by the signal', async () => {
    const plugin = await launched(fromFixture('worker.js'));
    process.kill(plugin.pid, 'SIGTERM');
    expect(await plugin.exited).toEqual({ exitCode: null, signal: 'SIGTERM', expected: false });
  });
});

describe('scripts are run', () => {
  test('by the option node', async () => {
    const host = await hosted({ dirs: [scripts()], node: through(folder(), 'mine') });
    expect(await host.get('p').execute('')).toBe('mine');
  });
});

describe('NODE_OPTIONS', () => {
  test.each([
    ['--max-old-space-size=100  --title="a \\"b\\""', '--max-old-space-size=100  --title="a \\"b\\""'],
    ['--import node:fs --import data:text/javascript,0', '--import node:fs --import data:text/javascript,0'],
    ['--inspect-brk=9229 --title="a \\"b\\""', '"--title=a \\"b\\""'],
  ])('%s is passed on as %s', (given, passed) => {
    expect(inheritedNodeOptions(given, '/', '/')).toBe(passed);
  });
});

test("no request's context is in what happens after it", async () => {
  const request = new AsyncLocalStorage();
  const log = capturedLog({ mixin: () => ({ request: request.getStore() }) });
  const seen = [];
  const note = (what) => seen.push([what, request.getStore()]);
  const source = pluginSource(`await serve({ name: 'p', async execute(text, ctx) {
    if (text === 'die') process.exit(1);
    ctx.log.warn(text);
    return ctx.host(contracts.Notes).add(text);
  } });`);
  const services = [implement(Notes, { add: (text) => note('service') && text })];
  const builtins = [{ name: 'inside', execute: async (text) => note(text) && text }];
  const plugins = { p: { path: put(join(folder(), 'p.mjs'), source), lazy: true }, inside: { maxCallsPerInstance: 1 } };
  const host = await request.run('setup', () => hosted({ logger: log.logger, services, builtins, plugins }));
  const events = eventsOf(host);
  host.on('restarted', () => note('restarted')).subscribe(Ticks, () => note('event'));

  await request.run('first', () => host.get('p').execute('one'));
  await request.run('second', () => failure(host.get('p').execute('die')));
  await events.nth('restarted');
  await request.run('third', () => host.reload('p'));
  await request.run('fourth', () => host.get('p').execute('two'));
  request.run('fifth', () => host.publish(Ticks, { n: 1 }));
  await Promise.all(['a', 'b'].map((name) => request.run(name, () => host.get('inside').execute(name))));
  await Promise.all([log.find('two'), until(() => seen.length === 6)]);

  expect(log.records.filter((record) => record.request)).toEqual([]);
  expect(seen.filter(([, context]) => context)).toEqual([
    ['a', 'a'],
    ['b', 'b'],
  ]);
});
