import { defineTopic, subscribe } from '@outrigger/host';
import fc from 'fast-check';
import { Registry } from 'prom-client';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { deferred } from '#core';
import { EventQueue } from '../../../dist/host/bus/queue.js';
import { Ticks } from '../../fixtures/contracts.js';
import { folder, journal, pluginSource } from '../../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const upTo = (count) => Array.from({ length: count }, (_, n) => n);
const PUBLISHER = `const publishAll = (count, ctx) => Promise.all(Array.from({ length: Number(count) }, (_, n) =>
  ctx.publish(contracts.Ticks, { n, data: n % 100 === 0 ? Buffer.alloc(50_000) : undefined }))).then(() => '');
await serve({ name: 'source', publishes: [contracts.Ticks], execute: publishAll, start: (ctx) => publishAll(process.env.AT_START ?? 0, ctx) });`;
const listening = (notes, handler = '') => `${notes.source}
await serve({ name: 'ear', subscribes: [sdk.subscribe(contracts.Ticks, async ({ payload: { n, data }, source, dropped }) => {
  note([n, source, dropped].join(' ').trim()); ${handler}
})] });`;

function heard(host, options, handle = () => {}) {
  const events = [];
  const subscription = host.subscribe(Ticks, (event) => handle(event, events.push(event)), options);
  return { events, subscription, numbers: () => events.map(({ payload }) => payload.n) };
}

test.each([true, false])(
  'events that are not awaited reach plugins and the host in order, pipeline %s',
  async (pipeline) => {
    const notes = journal();
    const dir = folder({ 'ear.mjs': pluginSource(listening(notes)), 'source.mjs': pluginSource(PUBLISHER) });
    const host = await hosted({ dirs: [dir], pipeline });
    const { events, numbers } = heard(host);
    await host.get('source').execute('500');
    host.publish(Ticks, { n: 500 });
    await until(() => notes.lines().length === 501);
    expect(notes.lines()).toEqual([...upTo(500).map((n) => `${n} source 0`), '500  0']);
    expect(numbers()).toEqual(upTo(501));
    expect([events[1], events[500].source]).toEqual([
      { topic: 'test.tick', payload: { n: 1 }, source: 'source', dropped: 0 },
      null,
    ]);
  },
);

test('the source is the name that the host knows, and what is published during its start is not missed', async () => {
  const notes = journal();
  const dir = folder({
    'z.mjs': pluginSource(`await new Promise((done) => setTimeout(done, 500)); ${listening(notes)}`),
  });
  const host = await hosted({
    dirs: [dir],
    plugins: { renamed: { ...fromSource(PUBLISHER), env: { AT_START: '2' } } },
  });
  const { numbers } = heard(host);
  await until(() => notes.lines().length === 2);
  expect([notes.lines(), numbers()]).toEqual([
    ['0 renamed 0', '1 renamed 0'],
    [0, 1],
  ]);
});

test('a stuck subscriber holds up nobody, loses the oldest events, and is told how many', async () => {
  const { logger, find } = capturedLog();
  const host = await hosted({ logger });
  const reports = eventsOf(host);
  const stuck = deferred();
  const slow = heard(host, { maxQueuedEvents: 3 }, () => stuck.promise);
  const quick = heard(host);
  host.publish(Ticks, { n: 0 });
  await until(() => slow.events.length === 1);
  for (let n = 1; n < 10; n++) host.publish(Ticks, { n });
  await until(() => quick.events.length === 10);
  expect(await reports.nth('dropped')).toEqual({ subscriber: null, topic: 'test.tick', reason: 'overflow', count: 6 });
  await find('lost 6 events of test.tick');
  stuck.resolve();
  await until(() => slow.events.length === 4);
  expect(slow.events.map(({ payload, dropped }) => [payload.n, dropped])).toEqual([
    [0, 0],
    [7, 6],
    [8, 0],
    [9, 0],
  ]);
  expect([slow.subscription.dropped, quick.subscription.dropped]).toEqual([6, 0]);
});

test('a subscription outlasts a crash, a reload and a sleep, and the event of the crash is counted and not sent again', async () => {
  const notes = journal();
  const host = await hosted();
  await host.load(
    fromSource(listening(notes, 'if (data === "die") process.exit(1); if (data) throw new Error(data);')),
  );
  for (const [n, data] of [undefined, 'die', undefined, 'throw', undefined].entries()) host.publish(Ticks, { n, data });
  await until(() => notes.lines().length === 5);
  await host.reload('ear');
  await host.sleep('ear');
  host.publish(Ticks, { n: 5 });
  await host.reload('ear');
  expect(notes.lines()).toHaveLength(5);
  await host.resume('ear');
  await until(() => notes.lines().length === 6);
  expect(notes.lines()).toEqual(['0  0', '1  0', '2  1', '3  0', '4  1', '5  0']);
  expect(host.describe('ear')).toMatchObject({ subscribes: ['test.tick'], droppedEvents: 2 });
});

test('an event wakes a lazy plugin that lists the topic, and what waits at a close is still delivered', async () => {
  const notes = journal();
  const host = await hosted();
  await host.load({ ...fromSource(listening(notes)), name: 'ear', lazy: true, subscribes: ['test.tick'] });
  expect(host.list()[0].state).toBe('idle');
  host.publish(Ticks, { n: 0 });
  await until(() => notes.lines().length === 1);
  for (let n = 1; n < 50; n++) host.publish(Ticks, { n });
  await host.close();
  expect(notes.lines()).toHaveLength(50);
});

test('events that wait for a plugin when it is unloaded are reported', async () => {
  const metrics = new Registry();
  const host = await hosted({ metrics, builtins: [{ name: 'ear', subscribes: [subscribe(Ticks, () => {})] }] });
  const reports = eventsOf(host);
  await host.sleep('ear');
  host.publish(Ticks, { n: 0 });
  await host.unload('ear');
  expect(reports.all('dropped')).toEqual([{ subscriber: 'ear', topic: 'test.tick', reason: 'closed', count: 1 }]);
  expect(await metrics.metrics()).toContain(
    'outrigger_events_dropped_total{plugin="ear",topic="test.tick",reason="closed"} 1',
  );
});

test('a publisher hears of what is wrong with its event', async () => {
  let publish;
  const start = (ctx) => {
    ({ publish } = ctx);
  };
  const host = await hosted({ builtins: [{ name: 'p', publishes: [Ticks], start }] });
  expect(() => host.publish(Ticks, { n: 'one' })).toThrow('An event of test.tick is not valid: n:');
  expect((await failure(publish(Ticks, { n: 1, data: Buffer.alloc(2 ** 20) }))).code).toBe('TOO_LARGE');
  expect((await failure(publish(defineTopic('other', z.int()), 1))).message).toContain(
    "list it in the plugin's publishes",
  );
  expect(() => defineTopic('a b', z.int())).toThrow('needs a name');
  expect(() => host.subscribe('test.tick', () => {})).toThrow('needs a topic from defineTopic()');
  const alone = await launched(fromSource(PUBLISHER));
  expect((await failure(alone.dispense().execute('1'))).message).toContain('The host does not support events');
});

test('a handler that publishes to itself for ever leaves the event loop running', async () => {
  const host = await hosted();
  const { events, subscription } = heard(host, {}, () => host.publish(Ticks, { n: 0 }));
  host.publish(Ticks, { n: 0 });
  await until(() => events.length > 1000);
  subscription.close();
});

test('a queue keeps the newest events that fit, and gives up each of the others once', () => {
  const big = Buffer.alloc(2 ** 20 - 128);
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 30 }),
      fc.array(fc.nat(3), { maxLength: 200, size: 'max' }),
      (limit, steps) => {
        const [left, model, gone] = [[], [], []];
        const queue = new EventQueue(limit, (event) => left.push(event.topic));
        for (const [n, step] of steps.entries()) {
          if (step === 0) expect(queue.take()?.topic).toBe(model.shift());
          else queue.push({ topic: n, payload: { json: '', blobs: [big] } });
          if (step > 0 && model.push(n) > Math.min(limit, 16)) gone.push(model.shift());
        }
        expect([queue.all().map(({ topic }) => topic), left]).toEqual([model, gone]);
      },
    ),
  );
});

test("at a close, the host's own handlers can still call plugins for the events that wait", async () => {
  const host = await hosted({ builtins: [{ name: 'p', execute: String }] });
  const answers = [];
  heard(host, {}, async ({ payload }) => answers.push(await host.get('p').execute(String(payload.n))));
  for (const n of upTo(300)) host.publish(Ticks, { n });
  await host.close();
  expect(answers).toEqual(upTo(300).map(String));
});

test.each([
  ['a refinement', (n) => n % 7 !== 3],
  ['an asynchronous refinement', async (n) => n % 7 !== 3],
])('%s of a topic in the option contracts refuses only the events that break it', async (_what, rule) => {
  const Loose = defineTopic('test.numbers', z.int());
  let ctx;
  const source = {
    name: 'source',
    publishes: [Loose],
    start: (given) => {
      ctx = given;
    },
  };
  const host = await hosted({
    builtins: [source],
    contracts: [defineTopic(Loose.name, z.int().refine(rule, 'unlucky'))],
  });
  const numbers = [];
  host.subscribe(Loose, ({ payload }) => numbers.push(payload));
  const errors = await Promise.all(upTo(30).map((n) => ctx.publish(Loose, n).catch((error) => error)));
  expect(upTo(30).filter((n) => errors[n])).toEqual([3, 10, 17, 24]);
  expect(errors[3]).toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(/an event of test.numbers is not valid: .*unlucky/),
  });
  await until(() => numbers.includes(29));
  expect(numbers).toEqual(upTo(30).filter((n) => !errors[n]));
});
