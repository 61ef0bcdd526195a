import { join } from 'node:path';
import { createHost, Execute, implement, PluginError } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { Text } from '../../fixtures/contracts.js';
import { answering, folder, pluginSource } from '../../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted } from '../../support/hosting.js';
import { collect, failure, until } from '../../support/waiting.js';

const unused = () => {
  throw new Error('not in this test');
};
const editor = (name, edit = (text) => `${text}${name}`, more = {}) => ({
  name,
  provides: [implement(Text, { edit, counted: unused, letters: (text) => [name, ...text], ...more })],
});
const never = (_text, { signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve));
const served = (name, handlers, keys = '') =>
  `const S = z.object({ mark: z.string().default('.'), times: z.int().default(1), key: z.string().optional().meta({ secret: true }), fixed: z.int().default(0).meta({ editable: false }) });
const Text = contracts.Text;
await serve({ name: '${name}', settings: S, ${keys} provides: [sdk.implement(Text, { edit() {}, counted() {}, letters() {}, ${handlers} })] });`;
const MARKER = served(
  'mark',
  `edit(text, ctx) { const { mark, times, key } = ctx.settings(S); ctx.log.warn('key ' + key); return text + mark.repeat(times); }`,
);

test('the order is by priority and then by name, over those that provide the contract now', async () => {
  const host = await hosted({
    builtins: [editor('c'), editor('a'), { name: 'other' }, editor('b')],
    plugins: { c: { priority: 1 } },
  });
  const chain = host.chain(Text);
  expect(host.list(Text).map(({ name }) => name)).toEqual(['c', 'a', 'b']);
  expect(await chain.edit('')).toBe('cab');
  await host.unload('a');
  expect(await chain.edit('')).toBe('cb');
});

describe('pick', () => {
  test('takes the first that can take calls, with streams too', async () => {
    const host = await hosted({ builtins: [editor('a'), editor('b')] });
    const driver = host.pick(Text);
    expect(await collect(driver.letters('xy'))).toEqual(['a', 'x', 'y']);
    await host.sleep('a');
    expect(await driver.edit('')).toBe('b');
    await host.sleep('b');
    expect((await failure(driver.edit(''))).message).toContain('"a" is asleep');
    expect((await failure(host.pick(Execute).execute(''))).message).toBe('No plugin provides outrigger.v1.Plugin.');
  });

  test('routes each call by its metadata, with a default timeout for each method', async () => {
    const host = await hosted({
      builtins: [editor('a'), editor('b', (_text, ctx) => String(ctx.deadline - Date.now())), editor('slow', never)],
    });
    const driver = host.pick(Text, { route: ({ metadata }) => metadata.tenant, timeoutMs: { edit: 200 } });
    const as = (tenant, timeoutMs) => driver.edit('', { metadata: { tenant }, timeoutMs });
    expect(await as(undefined, 60_000)).toBe('a');
    expect(Number(await as('b', 60_000))).toBeGreaterThan(200);
    expect(await failure(as('slow'))).toMatchObject({ code: 'DEADLINE_EXCEEDED', plugin: 'slow' });
    expect((await failure(as('nobody', 60_000))).message).toContain(
      'has chosen "nobody" for test.Text, which is not among its plugins: "a", "b", "slow"',
    );
    expect(() => host.pick(Text, { timeoutMs: { edt: 1 } })).toThrow('Did you mean "edit"?');
  });
});

describe('all', () => {
  test('gives the result or the error of each, and one that hangs or crashes costs the others nothing', async () => {
    const refuse = () => {
      throw new PluginError('NOT_FOUND', 'no');
    };
    const host = await hosted({ builtins: [editor('a', never), editor('b', refuse), editor('d')] });
    await host.load(fromSource(served('c', 'edit: () => process.exit(1)')));
    expect(await host.all(Text, { timeoutMs: 3000 }).edit('x')).toMatchObject([
      { plugin: 'a', ok: false, error: { code: 'DEADLINE_EXCEEDED' } },
      { plugin: 'b', ok: false, error: { code: 'NOT_FOUND' } },
      { plugin: 'c', ok: false, error: { code: 'CRASHED' } },
      { plugin: 'd', ok: true, value: 'xd' },
    ]);
    expect((await failure(collect(host.all(Text).letters('')))).message).toContain('only the unary methods');
  });

  test.each([
    [false, ['a', 'b', '/a', '/b']],
    [true, ['a', '/a', 'b', '/b']],
  ])('with serial %s, the calls go %j', async (serial, order) => {
    const steps = [];
    const noting = (name) =>
      editor(name, async () => {
        steps.push(name);
        await new Promise(setImmediate);
        steps.push(`/${name}`);
        return null;
      });
    await (await hosted({ builtins: [noting('b'), noting('a')] })).all(Text, { serial }).edit('');
    expect(steps).toEqual(order);
  });
});

describe('chain', () => {
  test.each([true, false])("has settings for each step, on top of the plugin's own, pipeline %s", async (pipeline) => {
    const { logger, records, find } = capturedLog();
    const dir = folder({
      'host.yaml':
        'dirs: [p]\npipelines:\n  main:\n    - { plugin: mark, settings: { mark: 01, key: hunter2 } }\n    - mark\n    - { plugin: mark, settings: { mark: "é" } }',
      'p/mark/plugin.yaml': 'name: mark\nlazy: true\ncommand: [node, index.mjs]',
      'p/mark/index.mjs': pluginSource(MARKER),
    });
    const seen = [];
    const host = await hosted({
      config: join(dir, 'host.yaml'),
      pipeline,
      logger,
      middleware: [(call, next) => seen.push(call) && next()],
    });
    const chain = host.chain(Text, { pipeline: 'main' });
    expect(await chain.edit('x')).toBe('x01.é');
    await host.configure('mark', { times: 2 });
    expect(await Promise.all([chain.edit('y'), host.get('mark', Text).edit('z')])).toEqual(['y0101..éé', 'z..']);
    await find('key [secret]');
    expect(JSON.stringify([records, seen])).not.toContain('hunter2');
  });

  test('names a step that is wrong', async () => {
    const dir = folder({ 'host.yaml': 'pipelines:\n  main:\n    - plugin: mark\n      settings: { times: many }' });
    const host = await hosted({ config: join(dir, 'host.yaml'), builtins: [{ name: 'plain', execute: String }] });
    await host.load(fromSource(MARKER));
    const messageOf = async (options) => (await failure(async () => host.chain(Text, options).edit(''))).message;
    expect(await messageOf({ pipeline: 'main' })).toContain('host.yaml:4: times must be a number');
    expect(await messageOf({ pipeline: 'mian' })).toContain('Did you mean "main"?');
    expect(await messageOf({ plugins: ['mrak'] })).toContain('Did you mean "mark"?');
    expect(await messageOf({ plugins: ['plain'] })).toContain('does not provide test.Text');
    expect(await messageOf({ plugins: [{ plugin: 'mark', settings: { fixed: 1 } }] })).toContain(
      'fixed is not editable',
    );
    expect(await messageOf({ plugins: [{ plugin: 'mark', settings: { mark: 'x'.repeat(5000) } }] })).toContain(
      'at most 4096 bytes',
    );
    const forged = host.get('mark', Text).edit('', { metadata: { 'outrigger-step-bin': '' } });
    expect((await failure(forged)).message).toContain('is reserved');
  });

  test('ends at a null, and works on execute', async () => {
    const host = await hosted({
      builtins: [editor('a', () => null), editor('b', unused)],
      dirs: [folder({ 'x.mjs': answering('x', 'input + 1') })],
    });
    expect(await host.chain(Text).edit('')).toBeNull();
    expect(await host.chain(Execute, { plugins: ['x', 'x'] }).execute('0')).toBe('011');
  });
});

describe('wrap', () => {
  const WRAPPER = (name) =>
    served(
      name,
      `async edit(text, ctx) {
        if (text === 'stop at ${name}') return 'stopped';
        if (text === 'leave') return void ctx.next(Text).edit(text).catch(() => {}) ?? new Promise((done) => setTimeout(done, 200, 'left'));
        return '${name}(' + (await ctx.next(Text).edit(text)) + ')';
      },
      counted: (text, ctx) => ctx.next(Text).counted(text)`,
    );
  const own = { edit: (text, ctx) => `${text} by ${ctx.metadata.user}`, counted: (text) => text };

  test('lets each plugin decide whether to call the next, also after a restart', async () => {
    const host = await hosted({
      dirs: [folder({ 'a.mjs': pluginSource(WRAPPER('a')), 'b.mjs': pluginSource(WRAPPER('b')) })],
    });
    const events = eventsOf(host);
    const wrapped = host.wrap(Text, own);
    expect(await wrapped.edit('x', { metadata: { user: 'ada' } })).toBe('a(b(x by ada))');
    expect(await wrapped.edit('stop at b')).toBe('a(stopped)');
    process.kill(host.list()[1].pids[0], 'SIGKILL');
    await events.nth('restarted');
    // Each of the three receivers of the input, and of the result, applies its transform once.
    expect(await wrapped.counted('x')).toBe('x<<<>>>');
    expect((await failure(host.get('a', Text).edit('x'))).message).toContain('works only in a call from host.wrap()');
  });

  test('passes errors out with their codes, and cancels what a wrapper has left behind', async () => {
    const host = await hosted();
    await host.load(fromSource(WRAPPER('a')));
    let signal;
    const edit = (text, ctx) => {
      if (text !== 'leave') throw new PluginError('PERMISSION_DENIED', 'not you');
      ({ signal } = ctx);
      return never(text, ctx);
    };
    const wrapped = host.wrap(Text, { ...own, edit });
    expect(await failure(wrapped.edit('x'))).toMatchObject({
      code: 'PERMISSION_DENIED',
      message: expect.stringContaining('not you'),
    });
    expect(await wrapped.edit('leave')).toBe('left');
    await until(() => signal?.aborted);
  });

  test('with no plugins is the handlers alone, and a token is good for its own call only', async () => {
    let next;
    const keep = (_text, ctx) => {
      next = ctx.next(Text);
      return null;
    };
    const host = await createHost({ builtins: [editor('keeper', keep)] });
    expect(await host.wrap(Text, own, { plugins: [] }).counted('x')).toBe('x<>');
    await host.wrap(Text, own).edit('');
    expect((await failure(next.edit(''))).message).toContain('has ended');
    await host.close();
  });
});
