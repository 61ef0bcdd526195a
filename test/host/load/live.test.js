import { join } from 'node:path';
import { PluginError } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { folder, journal, pluginSource, put } from '../../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const SCHEMA = `z.object({
  level: z.enum(['low', 'high']).default('low'),
  size: z.int().min(1).max(10).default(5),
  code: z.string().regex(/^[a-z]+$/).optional(),
  loose: z.string().regex(/^a$/i).optional(),
  note: z.string().min(3).default(''),
  even: z.int().refine((n) => n % 2 === 0, 'must be even').optional(),
  words: z.string().transform((text) => text.split(' ')).optional(),
  port: z.int().default(80).meta({ editable: false }),
  token: z.string().default('default-token').meta({ secret: true }),
  db: z.object({ user: z.string(), password: z.string().meta({ secret: true }) }).optional(),
})`;
const body = (more = '', before = '') => `${before} const S = ${SCHEMA};
await serve({ name: 'p', settings: S, execute: (_, ctx) => JSON.stringify({ ...ctx.settings(S), pid: process.pid }), ${more} });`;
const seen = async (client) => JSON.parse(await client.execute(''));

async function hostWith(source, options, hostOptions) {
  const host = await hosted(hostOptions);
  return { host, p: await host.load({ ...fromSource(source), ...options }) };
}

describe('settings', () => {
  test('arrive parsed, with their defaults, before the start hook', async () => {
    const notes = journal();
    const source = body('start: (ctx) => note(ctx.settings(S).size)', notes.source);
    const plugin = await launched({ ...fromSource(source), settings: { size: 7, words: 'a b', loose: 'A' } });
    expect(notes.lines()).toEqual(['7']);
    expect(await seen(plugin.dispense())).toMatchObject({ level: 'low', size: 7, words: ['a', 'b'], note: '' });
  });

  test('that are wrong fail the start before its hook, and each kind of mistake is named', async () => {
    const notes = journal();
    const options = fromSource(body('start: () => note("start"), stop: () => note("stop")', notes.source));
    const settings = { level: 'mid', size: 11, code: 'A1', sise: 1, db: { user: 'a', password: 'b', host: 'c' } };
    const error = await failure(launched({ ...options, settings }));
    expect(error).toMatchObject({ code: 'INVALID_CONFIG', plugin: 'p' });
    for (const text of [
      'level must be "low" or "high"',
      'size must be at most 10',
      'code must match /^[a-z]+$/',
      'no setting "sise". Did you mean "size"?',
      'no setting "db.host"',
    ]) {
      expect(error.message).toContain(text);
    }
    expect((await failure(launched({ ...options, settings: { even: 1 } }))).message).toContain('even: must be even');
    expect(notes.lines()).toEqual([]);
  });

  test.each([
    ['a plugin that declares none', '', { a: 1 }, 'The plugin declares no settings'],
    ['a required one that is missing', 'settings: z.object({ a: z.string() })', {}, 'a is missing'],
    ['a value that is not JSON', '', { a: new Date() }, "must be made of JSON's values"],
    ['a schema that JSON cannot fill', 'settings: z.object({ a: z.date() })', {}, 'Date cannot be represented'],
    ['a schema that is no object', 'settings: z.string()', {}, 'must be a z.object'],
    ['a shape without z.object', 'settings: { a: z.string() }', {}, 'settings must be a schema'],
    [
      'a pattern that would hang the host',
      'settings: z.object({ a: z.string().regex(/^(a+)+$/) })',
      { a: `${'a'.repeat(60)}b` },
      'could not be checked',
    ],
  ])('are refused for %s', async (_what, keys, settings, text) => {
    const options = fromSource(`await serve({ name: 'p', ${keys} });`);
    expect((await failure(launched({ ...options, settings }))).message).toContain(text);
  });

  test('change in every process of a pool, and hold through a crash and a reload', async () => {
    const { host, p } = await hostWith(body(), { instances: 2, settings: { size: 2 } });
    const events = eventsOf(host);
    const inBoth = async () => {
      const both = [await seen(p), await seen(p)];
      expect(both[0].pid).not.toBe(both[1].pid);
      expect(both).toMatchObject([
        { level: 'high', size: 5 },
        { level: 'high', size: 5 },
      ]);
    };
    await host.configure('p', { level: 'high', size: undefined });
    await inBoth();
    process.kill(host.list()[0].pids[0], 'SIGKILL');
    await events.nth('restarted');
    await inBoth();
    await host.reload('p');
    await inBoth();
  });

  test('that are changed during a restart reach the new process', async () => {
    const notes = journal();
    const slow = 'start: async () => { note("start"); await new Promise((done) => setTimeout(done, 300)); }';
    const { host, p } = await hostWith(body(slow, notes.source), { instances: 2 });
    const events = eventsOf(host);
    process.kill(host.list()[0].pids[0], 'SIGKILL');
    await until(() => notes.lines().length === 3);
    await host.configure('p', { size: 9 });
    await events.nth('restarted');
    expect([await seen(p), await seen(p)]).toMatchObject([{ size: 9 }, { size: 9 }]);
  });

  test('stay as they were when the host, the schema, or one process of two refuses', async () => {
    const claim = JSON.stringify(join(folder(), 'claim'));
    const hook = `configure(ctx) { if (ctx.settings(S).size === 8) fs.writeFileSync(${claim}, '', { flag: 'wx' }); }`;
    const { host, p } = await hostWith(body(hook), { instances: 2 });
    for (const [changes, text] of [
      [{ size: 0 }, 'size must be at least 1'],
      [{ port: 81 }, 'port is not editable'],
      [{ even: 3 }, 'must be even'],
      [{ size: 8 }, 'failed in its configure hook: EEXIST'],
    ]) {
      expect((await failure(host.configure('p', { level: 'high', ...changes }))).message).toContain(text);
      expect([await seen(p), await seen(p), host.settings('p')]).toMatchObject(
        Array(3).fill({ level: 'low', size: 5 }),
      );
    }
  });

  test('stay as they were when a hook hangs, in the process that replaces it', async () => {
    const { host, p } = await hostWith(body('configure: () => new Promise(() => {})'), { startTimeoutMs: 4000 });
    const before = await seen(p);
    expect((await failure(host.configure('p', { size: 1 }))).code).toMatch(/DEADLINE_EXCEEDED|CRASHED/);
    const after = await seen(p);
    expect(after.size).toBe(5);
    expect(after.pid).not.toBe(before.pid);
  });

  test('can be given to a lazy plugin that cannot start without them', async () => {
    const source = `const S = z.object({ a: z.string() }); await serve({ name: 'p', settings: S, execute: (_, ctx) => ctx.settings(S).a });`;
    const { host, p } = await hostWith(source, { name: 'p', lazy: true });
    await host.configure('p', { a: 'given' });
    expect(await p.execute('')).toBe('given');
  });

  test('that are secret are in no listing, log or error, and survive a round trip', async () => {
    const { logger, records, find } = capturedLog();
    const hooks = `start: (ctx) => ctx.log.warn(ctx.settings(S), 'mine'),
      configure(ctx) { if (ctx.settings(S).size === 1) throw new Error('bad ' + ctx.settings(S).token); },
      sleep(ctx) { console.error('dying with ' + ctx.settings(S).token); process.exit(3); }`;
    const settings = { token: 'hunter"two', db: { user: 'u', password: 'swordfish' } };
    const { host, p } = await hostWith(body(hooks), { settings }, { logger });
    expect(host.settings('p')).toMatchObject({ token: '[secret]', db: '[secret]', size: 5 });
    await host.configure('p', host.settings('p'));
    expect(await seen(p)).toMatchObject(settings);
    expect((await find('mine')).token).toBe('[secret]');
    const refusal = await failure(host.configure('p', { size: 1, token: 'hunter-three' }));
    const crash = await failure(host.sleep('p'));
    expect(crash.message).toContain('dying with [secret]');
    const all = JSON.stringify([records, host.list(), host.describe('p'), refusal.message, refusal.cause.stack]);
    expect(all).not.toMatch(/hunter|swordfish|default-token/);
  });

  test('that a new version refuses fail its reload, and the old one serves on', async () => {
    const path = put(join(folder(), 'p.mjs'), pluginSource(body()));
    const host = await hosted();
    const p = await host.load({ path, settings: { size: 3 } });
    put(path, pluginSource(`await serve({ name: 'p', settings: z.object({ other: z.int().optional() }) });`));
    expect((await failure(host.reload('p'))).message).toContain('no setting "size"');
    await host.configure('p', { size: 4 });
    expect((await seen(p)).size).toBe(4);
  });
});

describe('hooks', () => {
  test.each([
    ['throws', 'throw new Error("no disk")', 'HANDLER_FAILED', 'failed in its start hook: no disk'],
    ['lacks a service', 'await ctx.state.keys()', 'HANDLER_FAILED', 'needs the stateDir option'],
    ['exits', 'console.error("last words"); process.exit(7)', 'CRASHED', /exited with code 7.*last words/s],
    ['hangs', 'await new Promise(() => {})', 'START_TIMEOUT', 'its start hook had not finished'],
  ])('a start hook that %s fails the start', async (_how, code, errorCode, text) => {
    const options = fromSource(`await serve({ name: 'p', async start(ctx) { ${code} } });`);
    const error = await failure(
      launched({ ...options, startTimeoutMs: errorCode === 'START_TIMEOUT' ? 4000 : undefined }),
    );
    expect(error.code).toBe(errorCode);
    expect(error.message).toMatch(text);
  });

  test('a sleeping plugin refuses calls, sleeps again after a restart, and serves once it is resumed', async () => {
    const notes = journal();
    const hooks = ['start', 'sleep', 'resume', 'stop'].map((hook) => `${hook}: () => note('${hook}')`).join();
    const { host, p } = await hostWith(body(hooks, notes.source));
    const events = eventsOf(host);
    await Promise.all([host.sleep('p'), host.sleep('p')]);
    expect(host.list()[0].state).toBe('sleeping');
    expect(await failure(p.execute(''))).toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining('host.resume()'),
    });
    process.kill(host.list()[0].pids[0], 'SIGKILL');
    await events.nth('restarted');
    await host.resume('p');
    expect((await seen(p)).size).toBe(5);
    await host.close();
    expect(notes.lines()).toEqual(['start', 'sleep', 'start', 'sleep', 'resume', 'stop']);
  });

  test('a plugin whose sleep hook throws stays awake, in the same process', async () => {
    const { host, p } = await hostWith(body('sleep() { throw new sdk.PluginError("UNAVAILABLE", "busy"); }'));
    const { pid } = await seen(p);
    expect((await failure(host.sleep('p'))).message).toContain('busy');
    expect((await seen(p)).pid).toBe(pid);
  });
});

describe("a plugin's own word on its settings", () => {
  async function builtin(settings, given, more = {}) {
    const log = capturedLog();
    const start = (ctx) => ctx.log.warn(ctx.settings(settings), 'mine');
    const host = await hosted({
      logger: log.logger,
      builtins: [{ name: 'p', settings, start, ...more }],
      plugins: { p: { settings: given } },
    });
    return { host, ...log };
  }
  const secret = () => z.string().meta({ secret: true });

  test.each([
    ['a field', z.object({ a: secret() })],
    ['a schema with an id', z.object({ a: z.string().meta({ id: 'acme/to~ken', secret: true }) })],
    ['the whole', z.object({ a: z.string() }).meta({ secret: true })],
    ['the other keys', z.object({}).catchall(secret())],
    ['the end of a pipe', z.object({ a: z.string().pipe(secret()) })],
  ])('a secret is kept, by a built-in too, when the mark is on %s', async (_where, schema) => {
    const { host, find } = await builtin(schema, { a: 'hunter2' });
    expect([host.settings('p'), (await find('mine')).a]).toEqual([{ a: '[secret]' }, '[secret]']);
  });

  test('a long secret pushes no other out, and the details of an error do not carry one', async () => {
    const pem = Array.from({ length: 500 }, (_, n) => `line number ${n}`).join('\n');
    const sleep = () => Promise.reject(new PluginError('NOT_FOUND', 'no', { details: { token: 'hunter2' } }));
    const { host, find } = await builtin(z.object({ pem: secret(), b: secret() }), { pem, b: 'hunter2' }, { sleep });
    expect((await find('mine')).b).toBe('[secret]');
    expect(await failure(host.sleep('p'))).toHaveProperty('details', { token: '[secret]' });
  });

  test('the host accepts what the schema does', async () => {
    const given = { id: '12345678-1234-1234-1234-123456789012', n: '5', mail: 'a@example.com' };
    const { find } = await builtin(z.object({ id: z.guid(), n: z.coerce.number(), mail: z.email() }), given);
    expect(await find('mine')).toMatchObject({ ...given, n: 5 });
  });

  test('defaults that multiply are refused', async () => {
    const big = z.string().default('x'.repeat(100_000)).meta({ id: 'big' });
    const { host } = await builtin(
      z.object(Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`k${n}`, big]))),
      {},
    );
    expect(host.problems[0].error.message).toContain('with their defaults, the settings have more than');
  });

  test('a value that was set stays when a new version has another default', async () => {
    const version = (n) =>
      pluginSource(`await serve({ name: 'p', settings: z.object({ n: z.int().default(${n}) }) });`);
    const path = put(join(folder(), 'p.mjs'), version(1));
    const host = await hosted();
    await host.load(path);
    await host.configure('p', { n: 1 });
    put(path, version(2));
    await host.reload('p');
    expect(host.settings('p')).toEqual({ n: 1 });
  });

  test("the second process of a pool cannot take another plugin's name, and its settings", async () => {
    const { host } = await builtin(z.object({ a: secret() }), { a: 'hunter2' });
    const claim = JSON.stringify(join(folder(), 'claim'));
    const source = `let name = 'other'; try { fs.writeFileSync(${claim}, '', { flag: 'wx' }); } catch { name = 'p'; } await serve({ name });`;
    expect((await failure(host.load({ ...fromSource(source), instances: 2 }))).message).toContain('call themselves');
  });
});
