import { once } from 'node:events';
import { inspect } from 'node:util';
import { defineContract, Execute, implement, PluginError, serverStream, unary } from '@outrigger/host';
import { testPlugin } from '@outrigger/sdk/testing';
import { Registry } from 'prom-client';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { deferred, wire } from '#core';
import { Lab, Text, Worker } from '../../fixtures/contracts.js';
import { labHandlers } from '../../fixtures/lab-handlers.js';
import { folder, journal, pluginSource } from '../../support/files.js';
import { fromSource, hosted, launched } from '../../support/hosting.js';
import { listening } from '../../support/responses.js';
import { collect, failure, until } from '../../support/waiting.js';

// test/system/sdks has the cases that every SDK shares.

/** A host with a built-in that needs `store`. `ctx` is that built-in's own context. */
async function needing(store, options = {}) {
  let ctx;
  const user = {
    name: 'user',
    needs: ['store'],
    start: (given) => {
      ctx = given;
    },
    ...options.user,
  };
  const host = await hosted({ builtins: [user, ...(store ? [{ name: 'store', ...store }] : [])], ...options.host });
  expect(host.problems).toEqual([]);
  return { host, ctx };
}

test('between two processes, each side applies a transform once, and the start hook can call already', async () => {
  const dir = folder({
    'store.mjs': pluginSource(
      `await serve({ name: 'store', provides: [sdk.implement(contracts.Text, { counted: (text) => text }, { partial: true })] });`,
    ),
    'user.mjs': pluginSource(`let first;
const served = await serve({ name: 'user', needs: ['store'],
  async start(ctx) { first = await ctx.use('store', contracts.Text).counted('a'); },
  execute: async () => first + await early });
const early = served.use('store', contracts.Text).counted('b');`),
  });
  const host = await hosted({ dirs: [dir] });
  host.get('store', Text);
  expect(await host.get('user').execute('')).toBe('a<>b<>');
});

test("the other plugin's error arrives as a direct call would get it", async () => {
  const execute = () => {
    throw Object.assign(new RangeError('too far', { cause: new Error('root') }), { code: 'E_FAR', details: [1] });
  };
  const { host, ctx } = await needing({ execute });
  const [direct, through] = await Promise.all(
    [host.get('store'), ctx.use('store', Execute)].map((client) => failure(client.execute(''))),
  );
  expect(through.toJSON()).toEqual(direct.toJSON());
  expect(through.cause).toMatchObject({
    name: 'RangeError',
    code: 'E_FAR',
    message: 'too far',
    cause: { message: 'root' },
  });
});

test('headers and trailers come back, and a timeout names the other plugin', async () => {
  const execute = (input, ctx) => {
    ctx.setHeader('a', '1');
    ctx.setTrailer('b', '2');
    return input || once(ctx.signal, 'abort');
  };
  const store = (await needing({ execute })).ctx.use('store', Execute);
  const { heard, options } = listening();
  await store.execute('x', options);
  expect(heard).toEqual([{ headers: { a: '1' } }, { trailers: { b: '2' } }]);
  expect(await failure(store.execute('', { timeoutMs: 20 }))).toMatchObject({
    code: 'DEADLINE_EXCEEDED',
    plugin: 'store',
  });
});

test("a client takes its handler's deadline only while that call is open, and an option wins", async () => {
  let kept;
  const execute = async (_input, ctx) => {
    kept = ctx.use('store', Execute);
    return JSON.stringify([await kept.execute(''), await kept.execute('', { timeoutMs: Number.POSITIVE_INFINITY })]);
  };
  const { host } = await needing({ execute: (_input, { deadline }) => typeof deadline }, { user: { execute } });
  expect(JSON.parse(await host.get('user').execute('', { timeoutMs: 60_000 }))).toEqual(['number', 'undefined']);
  expect(await kept.execute('')).toBe('undefined');
});

test('a stream has backpressure, and ends in the other plugin when its reader leaves', async () => {
  const progress = { sent: 0, ended: false };
  function* letters() {
    try {
      for (;;) yield String(progress.sent++).padEnd(65_536);
    } finally {
      progress.ended = true;
    }
  }
  const { ctx } = await needing({ provides: [implement(Text, { letters }, { partial: true })] });
  for await (const _item of ctx.use('store', Text).letters('')) break;
  await until(() => progress.ended);
  expect(progress.sent).toBeLessThan(200);
});

test('an idempotent call outlives a crash of the other plugin, and any other call reports it', async () => {
  const { source, lines } = journal();
  const work = `() => { note('run'); if (fs.readFileSync(${source.match(/"[^"]+"/)[0]}, 'utf8').length % 8 === 4) process.exit(3); return 1; }`;
  const store = fromSource(`${source}\nconst work = ${work};
await serve({ name: 'store', provides: [sdk.implement(contracts.Worker, { work, safeWork: work }, { partial: true })] });`);
  const worker = (await needing(undefined, { host: { plugins: { store } } })).ctx.use('store', Worker);
  expect([await worker.safeWork({}), lines().length]).toEqual([1, 2]);
  expect(await failure(worker.work({}))).toMatchObject({ code: 'CRASHED', plugin: 'store' });
});

test("the application's contract checks a caller that does not check, and decides the method's kind", async () => {
  const withInput = (schema, kind = unary) => defineContract('test.Stock', { take: kind(schema, z.void()) });
  const Loose = withInput(z.int());
  const taken = [];
  const { host, ctx } = await needing({ provides: [implement(Loose, { take: (count) => void taken.push(count) })] });
  host.get('store', withInput(z.int().refine((count) => count > 0, 'must be positive')));
  expect((await failure(ctx.use('store', Loose).take(-2))).message).toContain('must be positive');
  expect((await failure(collect(ctx.use('store', withInput(z.int(), serverStream)).take(1)))).code).toBe(
    'UNIMPLEMENTED',
  );
  expect(taken).toEqual([]);
});

test('a contract in the option contracts checks the first call already, whatever the application calls with', async () => {
  const withInput = (schema) => defineContract('test.Stock', { take: unary(schema, z.int()) });
  const Loose = withInput(z.int());
  const contracts = [withInput(z.int().refine((count) => count > 0, 'must be positive'))];
  const { host, ctx } = await needing({ provides: [implement(Loose, { take: Number })] }, { host: { contracts } });
  const refusal = async () => (await failure(ctx.use('store', Loose).take(-2))).message;
  expect(await refusal()).toContain('must be positive');
  host.get('store', Loose);
  expect(await refusal()).toContain('must be positive');
  expect(await ctx.use('store', Loose).take(2)).toBe(2);

  expect((await failure(hosted({ contracts: [...contracts, Loose] }))).message).toContain(
    'two definitions of test.Stock',
  );
  expect((await failure(hosted({ contracts: [z.int()] }))).message).toContain('must be a contract or a topic');
});

test('it reaches no service of the protocol, no contract that the plugin lacks, and no plugin that is asleep', async () => {
  const { host, ctx } = await needing({ execute: String });
  const codeOf = async (call) => (await failure(call)).code;
  expect(await codeOf(ctx.use('store', wire.Lifecycle).sleep({}))).toBe('PERMISSION_DENIED');
  expect(await codeOf(ctx.use('store', wire.Subscriber).deliver({}))).toBe('PERMISSION_DENIED');
  expect(await codeOf(ctx.use('store', wire.Pipeline).open([]).next())).toBe('PERMISSION_DENIED');
  expect(await codeOf(ctx.use('user', Execute).execute(''))).toBe('PERMISSION_DENIED');
  expect((await failure(ctx.use('store', Text).edit(''))).message).toContain('does not provide test.Text');
  expect(await codeOf(() => ctx.use(Text))).toBe('INVALID_ARGUMENT');
  for (const target of [undefined, { plugin: 'store', path: '/a/../outrigger.v1.Lifecycle/Sleep' }]) {
    expect(await codeOf(ctx.host(wire.Use).unary({ target }))).toBe('INVALID_ARGUMENT');
  }
  expect(await codeOf(ctx.host(wire.Use).clientStream([]))).toBe('INVALID_ARGUMENT');
  await host.sleep('store');
  expect(await codeOf(ctx.use('store', Execute).execute(''))).toBe('UNAVAILABLE');
});

test('without createHost(), and in a host service, the error says why', async () => {
  const plugin = await launched(
    fromSource(
      `await serve({ name: 'p', needs: ['store'], execute: (name, ctx) => ctx.use(name, sdk.Execute).execute('') });`,
    ),
  );
  expect(await failure(plugin.dispense().execute('store'))).toMatchObject({
    code: 'UNIMPLEMENTED',
    message: expect.stringContaining('createHost()'),
  });
  expect(await failure(plugin.dispense().execute('other'))).toMatchObject({
    code: 'PERMISSION_DENIED',
    message: expect.stringContaining('needs'),
  });
  const services = [implement(Execute, { execute: (_input, ctx) => ctx.use('store', Execute).execute('') })];
  const { ctx } = await needing({}, { host: { services } });
  expect((await failure(ctx.host(Execute).execute(''))).message).toContain('ctx.use() works only in a plugin');
});

test('testPlugin() takes stand-ins for the plugins that are needed', async () => {
  const execute = async (name, ctx) => String(await ctx.use(name, Lab).sum([1, 2]));
  const needs = { store: [implement(Lab, labHandlers())] };
  const client = (await testPlugin({ name: 'p', needs: ['store'], execute }, { needs })).dispense();
  expect(await client.execute('store')).toBe('3');
  const error = await failure(client.execute('other'));
  expect([error instanceof PluginError, error.message]).toEqual([true, expect.stringContaining('has no "other"')]);
});

test('a caller under grants gets no causes or stack of an error, and no output of a crash', async () => {
  const store = fromSource(`await serve({ name: 'store', execute(input) {
  const privateStep = () => new Error('no', { cause: new Error('private') });
  if (input === 'throw') throw Object.assign(privateStep(), { url: 'private' });
  fs.writeSync(2, 'private\\n');
  process.exit(3);
} });`);
  const { ctx } = await needing(undefined, { host: { plugins: { store, user: { grants: { plugins: ['store'] } } } } });
  for (const [input, code] of [
    ['throw', 'HANDLER_FAILED'],
    ['crash', 'CRASHED'],
  ]) {
    const error = await failure(ctx.use('store', Execute).execute(input));
    expect([error.code, inspect(error, { depth: 9 }).includes('private')]).toEqual([code, false]);
  }
});

test('a caller under grants does not get the error that a plugin printed when it failed to start again', async () => {
  const marker = JSON.stringify(`${folder()}/started`);
  const store = fromSource(`if (fs.existsSync(${marker})) throw new Error('private');
fs.writeFileSync(${marker}, '');
await serve({ name: 'store', execute: () => process.exit(3) });`);
  const plugins = { store: { ...store, restart: { maxRestarts: 1 } }, user: { grants: { plugins: ['store'] } } };
  const { host, ctx } = await needing(undefined, { host: { plugins } });
  await failure(ctx.use('store', Execute).execute(''));
  await until(() => host.problems[0]?.error.message.includes('Its error: Error: private'));
  expect(inspect(await failure(ctx.use('store', Execute).execute('')), { depth: 9 })).not.toContain('private');
});

test('middleware sees who calls, and made-up names do not grow the metrics', async () => {
  const callers = new Set();
  const metrics = new Registry();
  const middleware = [(call, next) => callers.add(call.from) && next()];
  const { host, ctx } = await needing(
    { provides: [implement(Text, {}, { partial: true })] },
    { host: { metrics, middleware } },
  );
  await failure(host.get('store', Text).edit(''));
  for (let n = 0; n < 300; n++) {
    await failure(ctx.use('store', defineContract(Text.name, { [`m${n}`]: unary(z.void(), z.void()) }))[`m${n}`]());
  }
  expect([...callers]).toEqual([undefined, 'user']);
  expect((await metrics.getSingleMetric('outrigger_calls_total').get()).values).toHaveLength(1 + 200 + 1);
});

test("another plugin's calls leave room in the queue for the application's", async () => {
  const release = deferred();
  const plugins = { store: { maxCallsPerInstance: 1, maxQueuedCalls: 4 } };
  const { host, ctx } = await needing({ execute: () => release.promise }, { host: { plugins } });
  const calls = Array.from({ length: 6 }, () =>
    ctx
      .use('store', Execute)
      .execute('')
      .catch(({ code }) => code),
  );
  expect(await calls.at(-1)).toBe('OVERLOADED');
  const own = host.get('store').execute('');
  release.resolve('done');
  expect([await own, (await Promise.all(calls)).filter((each) => each === 'done').length]).toEqual(['done', 3]);
});

test("streams that the caller does not read are stopped by the caller's own limit", async () => {
  let [started, ended] = [0, 0];
  function* letters() {
    started++;
    try {
      for (;;) yield 'x'.repeat(2 ** 19);
    } finally {
      ended++;
    }
  }
  const plugins = { user: { limits: { maxBufferedBytes: 2 ** 24 } } };
  const { host, ctx } = await needing(
    { provides: [implement(Text, { letters, edit: String }, { partial: true })] },
    { host: { plugins } },
  );
  const streams = Array.from({ length: 30 }, () => ctx.use('store', Text).letters(''));
  await Promise.allSettled(streams.map((stream) => stream.next()));
  await until(() => started > 0 && started - ended <= 10);
  expect(await host.get('store', Text).edit('fine')).toBe('fine');
  await Promise.all(streams.map((stream) => stream.return()));
  await until(() => ended === started);
  for await (const item of ctx.use('store', Text).letters('')) if (item) break;
});

test("the application's contract still checks after an unload and a load", async () => {
  const source = (body) =>
    fromSource(`const Stock = sdk.defineContract('test.Stock', { take: sdk.unary(z.int(), z.void()) });\n${body}`);
  const store = source(`await serve({ name: 'store', provides: [sdk.implement(Stock, { take() {} })] });`);
  const host = await hosted({});
  await host.load(store);
  host.get('store', defineContract('test.Stock', { take: unary(z.int().positive(), z.void()) }));
  await host.unload('store');
  await host.load(store);
  await host.load(
    source(`await serve({ name: 'user', needs: ['store'], execute: (_, ctx) => ctx.use('store', Stock).take(-2) });`),
  );
  expect((await failure(host.get('user').execute(''))).code).toBe('INVALID_ARGUMENT');
});
