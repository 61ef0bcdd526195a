import { implement, subscribe } from '@outrigger/sdk';
import { testPlugin } from '@outrigger/sdk/testing';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { Lab, Notes, Text, Ticks } from '../fixtures/contracts.js';
import { labHandlers } from '../fixtures/lab-handlers.js';
import { collect, failure } from '../support/waiting.js';

const Settings = z.object({ step: z.int().min(1).default(1), port: z.int().default(0).meta({ editable: false }) });

function counter(hooks = []) {
  const noting = (name) => () => hooks.push(name);
  return {
    name: 'counter',
    settings: Settings,
    publishes: [Ticks],
    subscribes: [subscribe(Ticks, ({ payload, source }, ctx) => ctx.state.set('heard', [payload.n, source]))],
    ...Object.fromEntries(['start', 'stop', 'sleep', 'install'].map((name) => [name, noting(name)])),
    async execute(input, ctx) {
      const n = (await ctx.state.get('n')) + ctx.settings(Settings).step;
      await ctx.state.set('n', n);
      await ctx.publish(Ticks, { n });
      ctx.log.info({ n: BigInt(n) }, 'counted');
      return ctx.host(Notes).add(input);
    },
  };
}

test('calls go through the real codecs and validation', async () => {
  const plugin = await testPlugin({ name: 'lab', provides: [implement(Lab, labHandlers())] });
  const lab = plugin.dispense(Lab);
  const sent = { at: new Date(1) };
  expect(await lab.echo(sent)).toEqual(sent);
  expect(await lab.echo(sent)).not.toBe(sent);
  expect(await collect(lab.shout(['a']))).toEqual(['A']);
  expect((await failure(lab.echo(new Map()))).message).toContain('an instance of Map');
  expect((await failure(lab.parsed({ word: 1 }))).code).toBe('INVALID_ARGUMENT');
  expect((await failure(lab.checkedLater('bad result'))).code).toBe('INVALID_RESULT');
  const held = failure(lab.hold('a'));
  await plugin.close();
  expect((await held).code).toBe('CLOSED');
});

test('it has fake services, settings and state, and captures logs and events', async () => {
  const hooks = [];
  const services = [implement(Notes, { add: (text, ctx) => `${ctx.plugin}: ${text}` })];
  const plugin = await testPlugin(counter(hooks), { services, settings: { step: 2 }, state: { n: 10 } });
  expect(await plugin.dispense().execute('a')).toBe('counter: a');
  await plugin.configure({ step: 5 });
  await plugin.dispense().execute('b');
  await plugin.deliver(Ticks, { n: 7 }, 'other');
  await plugin.runHook('sleep');
  await plugin.close();
  expect(Object.fromEntries(plugin.state)).toEqual({ n: 17, heard: [7, 'other'] });
  expect(plugin.events).toEqual([12, 17].map((n) => ({ topic: 'test.tick', payload: { n } })));
  expect(plugin.logs[0]).toEqual({ level: 'info', message: 'counted', fields: { n: '12' } });
  expect(hooks).toEqual(['start', 'sleep', 'stop']);
});

test('it refuses what a host would', async () => {
  expect((await failure(testPlugin(counter(), { settings: { step: 0 } }))).code).toBe('INVALID_CONFIG');
  expect((await failure(testPlugin(counter(), { settings: { stpe: 1 } }))).message).toContain('Did you mean "step"?');
  expect((await failure(testPlugin(counter(), { setting: {} }))).message).toContain('Did you mean "settings"?');
  const plugin = await testPlugin(counter(), { state: { n: 0 } });
  expect((await failure(plugin.configure({ port: 1 }))).message).toContain('not editable');
  expect((await failure(plugin.dispense().execute(''))).message).toContain('does not implement test.Notes');
});

test('an install hook runs without a start, and a stop hook that throws fails the close', async () => {
  const hooks = [];
  const plugin = await testPlugin(counter(hooks), { start: false });
  await plugin.runHook('install');
  await plugin.close();
  expect(hooks).toEqual(['install']);
  const stop = () => Promise.reject(new Error('stuck'));
  expect((await failure((await testPlugin({ name: 'p', stop })).close())).message).toContain('stuck');
});

test('a wrapper gets what stands in for the next in line', async () => {
  const text = (edit) => implement(Text, { edit, counted: String, letters: Array });
  const provides = [text(async (input, ctx) => `(${await ctx.next(Text).edit(input)})`)];
  const plugin = await testPlugin({ name: 'p', provides }, { next: [text((input) => `${input}!`)] });
  expect(await plugin.dispense(Text).edit('a')).toBe('(a!)');
});

test('a schema that allows other keys gets them', async () => {
  const settings = z.object({}).catchall(z.int());
  const execute = (key, ctx) => String(ctx.settings(settings)[key]);
  const plugin = await testPlugin({ name: 'p', settings, execute }, { settings: { any: 1 } });
  expect(await plugin.dispense().execute('any')).toBe('1');
  await plugin.close();
});

test('a schema with an id still refuses a misspelt key', async () => {
  const settings = z.object({ port: z.int().default(1) }).meta({ id: 'Config' });
  expect((await failure(testPlugin({ name: 'p', settings }, { settings: { prot: 2 } }))).message).toContain('"port"');
});
