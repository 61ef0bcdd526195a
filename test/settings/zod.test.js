import { join } from 'node:path';
import { Execute } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { folder, pluginSource, put } from '../support/files.js';
import { capturedLog, eventsOf, fromSource, hosted, launched } from '../support/hosting.js';
import { failure, until } from '../support/waiting.js';
import { schemaOf } from './support.js';

/** A function of `z`, so that a plugin's process can have its text. */
const shapeOf = (zod) => ({
  mail: zod.string().trim().email('give an email address').optional(),
  tags: zod.preprocess((v) => (typeof v === 'string' ? v.split(',') : v), zod.array(zod.string())).optional(),
  retries: zod.coerce.number().max(9).default(3),
  since: zod.coerce.date().optional(),
  size: zod.int().catch(7),
  even: zod
    .int()
    .refine((n) => n % 2 === 0, 'must be even')
    .optional(),
  nets: zod
    .array(
      zod.object({
        proxy: zod.url().default(''),
        ms: zod
          .number()
          .overwrite((s) => s * 1000)
          .default(5000),
      }),
    )
    .prefault([{ ms: 2 }]),
  port: zod.int().max(99, 'take a smaller port').optional(),
});
const Settings = z.object(shapeOf(z));
const sourceWith = (more = '') => `const S = z.object((${shapeOf})(z));
await serve({ name: 'p', settings: S, execute: (_, ctx) => JSON.stringify(ctx.settings(S)), ${more} });`;
const parsed = (given) => JSON.stringify(Settings.parse(given));

async function builtin(settings, given, options) {
  let latest;
  const note = (ctx) => {
    latest = ctx.settings(settings);
    ctx.log.warn({ latest }, 'mine');
  };
  const definition = { name: 'p', settings, start: note, configure: note, execute: (_, ctx) => note(ctx) ?? '' };
  const host = await hosted({ builtins: [definition], plugins: { p: { settings: given } }, ...options });
  return { host, seen: () => latest };
}

test('a process gets what parse gives: at the start, after a change, a crash and a reload, and in a step', async () => {
  const given = { mail: ' ada@example.com ', tags: 'a,b', retries: '4', since: 0, size: 'big', nets: [{}, { ms: 1 }] };
  const host = await hosted();
  const p = await host.load({ ...fromSource(sourceWith()), settings: given });
  expect(await p.execute('')).toBe(parsed(given));

  await host.configure('p', host.settings('p'));
  await host.configure('p', { retries: undefined, tags: ['c'] });
  const changed = { ...given, retries: undefined, tags: ['c'] };
  expect(await p.execute('')).toBe(parsed(changed));
  const events = eventsOf(host);
  process.kill(host.list()[0].pids[0], 'SIGKILL');
  await events.nth('restarted');
  expect(await p.execute('')).toBe(parsed(changed));
  await host.reload('p');
  expect(await p.execute('')).toBe(parsed(changed));

  const step = { tags: 'd,e', nets: [{ ms: 3 }, {}] };
  const chain = host.chain(Execute, { plugins: [{ plugin: 'p', settings: step }] });
  expect(await chain.execute('')).toBe(parsed({ ...changed, ...step }));
});

test("the author's messages arrive with their lines, and a key with no value is not set", async () => {
  const hostWith = (settings) => {
    const files = {
      'p.mjs': pluginSource(sourceWith()),
      'host.yaml': `plugins:\n  p:\n    path: p.mjs\n    settings:${settings}`,
    };
    return hosted({ config: join(folder(files), 'host.yaml') });
  };
  const [{ error }] = (await hostWith('\n      mail: ada\n      even: 1\n      retries: 10')).problems;
  expect(error.message).toMatch(
    /yaml:5: mail: give an email address\. And \S+:7: retries must be at most 9\. And \S+:6: even: must be even\.$/,
  );
  expect(error.details.issues.map(({ path }) => path)).toEqual([['mail'], ['retries'], ['even']]);
  expect(await (await hostWith('\n      retries:')).get('p').execute('')).toBe(parsed({}));
  const options = { ...fromSource(sourceWith()), settings: { port: 100 } };
  expect((await failure(launched(options))).message).toContain('port: take a smaller port.');
});

test("a step's mistakes have their lines too, and show no secret", async () => {
  const key = z.string().refine(() => false, { error: ({ input }) => `${input} has expired` });
  const text = 'pipelines:\n  main:\n    - plugin: p\n      settings:\n        key: hunter2';
  const config = put(join(folder(), 'host.yaml'), text);
  const { host } = await builtin(z.object({ key: key.optional().meta({ secret: true }) }), {}, { config });
  const error = await failure(host.chain(Execute, { pipeline: 'main' }).execute(''));
  expect(error).toMatchObject({ code: 'INVALID_CONFIG', plugin: 'p' });
  expect(error.message).toMatch(/host\.yaml:5: key: \[secret\] has expired\.$/);
});

test('with no process to ask, the host refuses only what the plugin is sure to refuse', async () => {
  const broken = put(join(folder(), 'broken'), 'yes');
  const start = `start() { if (fs.readFileSync(${JSON.stringify(broken)}, 'utf8')) throw new Error('broken'); }`;
  const host = await hosted();
  const p = await host.load({ ...fromSource(sourceWith(start)), name: 'p', lazy: true });
  expect((await failure(host.configure('p', { port: 100 }))).message).toContain('port must be at most 99.');
  const given = { mail: ' ada@example.com', tags: 'a', size: null };
  await host.configure('p', given);
  put(broken, '');
  await host.reload('p');
  expect(await until(() => p.execute('').catch(() => undefined))).toBe(parsed(given));
});

test('a time that has no zone is named in words with no process too', async () => {
  const { host } = await builtin(z.object({ at: z.iso.time(), on: z.iso.datetime({ local: true }) }).partial(), {});
  const { doubts } = schemaOf(host.describe('p').settingsSchema).check({ values: { at: 'noon', on: 'Monday' } });
  expect(doubts.map(({ message }) => message)).toEqual([
    'at must be a time, such as 09:30:00.',
    'on must be a date and time, such as 2024-01-31T09:30:00Z.',
  ]);
});

test('a transform runs once, and on a copy', async () => {
  let runs = 0;
  const double = z.preprocess((object) => Object.assign(object, { n: object.n * 2, runs: ++runs }), z.looseObject({}));
  const { host, seen } = await builtin(
    z.object({ v: double, w: z.int().optional() }).refine(async () => true),
    { v: { n: 1 } },
  );
  expect(seen().v).toEqual({ n: 2, runs: 1 });
  await host.chain(Execute, { plugins: [{ plugin: 'p', settings: { w: 1 } }] }).execute('');
  expect(seen().v).toEqual({ n: 2, runs: 2 });
});

test('a default that is sent back is not transformed, but the same value is if it is set', async () => {
  const ms = z
    .number()
    .overwrite((s) => s * 1000)
    .default(5);
  const { host, seen } = await builtin(z.object({ ms, n: z.int().default(1) }), {});
  await host.configure('p', { ...host.settings('p'), n: 2 });
  expect(seen()).toEqual({ ms: 5, n: 2 });
  await host.configure('p', { ms: 5 });
  expect(seen()).toEqual({ ms: 5000, n: 2 });
});

test('a preprocessed object may have other keys, but no misspelled ones', async () => {
  const rename = ({ server, ...rest }) => ({ host: server, ...rest });
  const { host, seen } = await builtin(z.object({ db: z.preprocess(rename, z.object({ host: z.string() })) }), {
    db: { server: 'a' },
  });
  expect(seen()).toEqual({ db: { host: 'a' } });
  expect((await failure(host.configure('p', { db: { server: 'a', hots: 'b' } }))).message).toContain(
    'Did you mean "host"?',
  );
});

test.each([
  [z.iso.date(), '31.01.2024', 'v must be a date, such as 2024-01-31.'],
  [z.iso.time(), '3 pm', 'v must be a time, such as 09:30:00.'],
  [z.iso.datetime({ local: true }), 'now', 'v must be a date and time, such as 2024-01-31T09:30:00Z.'],
  [z.string().trim().email().regex(/a/), 'ada', 'v must be an email address.'],
  [z.cidrv4(), '192.0.2.1', 'v must be an IPv4 range, such as 192.0.2.0/24.'],
  [z.string().startsWith('sk_'), 'a', 'v must start with "sk_".'],
  [z.string().transform(Number).pipe(z.number().gt(1)), '1', 'v must be more than 1.'],
  [z.coerce.bigint().max(5n), '6', 'v must be at most 5.'],
  [z.union([z.string().trim(), z.int()]), true, 'v must be a string or a number.'],
  [z.union([z.string(), z.object({ a: z.int('count them') })]), { a: 'a' }, 'v.a: count them.'],
  [
    z.discriminatedUnion('k', [z.object({ k: z.literal('a') }), z.object({ k: z.literal('b') })]),
    { k: 'c' },
    'v.k must be "a" or "b".',
  ],
  [z.record(z.email(), z.int()), { ada: 1 }, 'v.ada has a wrong name: the name must be an email address.'],
  [z.object({ a: z.enum(['x']) }), {}, 'v.a is missing.'],
  [z.object({ a: z.string('ask for a key') }), {}, 'v.a: ask for a key.'],
  [z.int().refine((n) => n > 1), 1, 'v is not valid.'],
])('a mistake is explained in words (%#)', async (schema, v, message) => {
  const { host } = await builtin(z.object({ v: schema.optional() }), {});
  expect((await failure(host.configure('p', { v }))).details.issues.map((issue) => issue.message)).toEqual([message]);
});

describe('a secret', () => {
  const quoting = z.string().refine(() => false, { error: ({ input }) => `"${input}" has expired` });

  test.each([
    ['of the usual length', 'hunter2', 'v: "[secret]" has expired.'],
    ['that is too short to search for', '42', 'v is not valid.'],
    ['that is longer than a message', 'hunter2'.repeat(100), 'v: "[secret]….'],
  ])("%s is not in the author's message", async (_what, v, message) => {
    const { host } = await builtin(z.object({ v: quoting.meta({ writeOnly: true }).optional() }), {});
    expect((await failure(host.configure('p', { v }))).message).toBe(
      `The settings of plugin "p" are wrong: ${message}`,
    );
  });

  test.each([
    ['trimmed', z.string().trim().meta({ format: 'password' }), ' hunter2 '],
    ['a default', z.string().default('hunter2').meta({ secret: true }), undefined],
    ['preprocessed', z.preprocess(String, z.string().meta({ secret: true })), 'hunter2'],
    [
      'marked inside the end of a pipe',
      z
        .string()
        .transform((text) => [text])
        .pipe(z.array(z.string().meta({ secret: true }))),
      'hunter2',
    ],
  ])('that is %s is hidden', async (_how, schema, v) => {
    const { logger, find } = capturedLog();
    const { host } = await builtin(z.object({ v: schema }), { v }, { logger });
    expect(host.settings('p')).toEqual({ v: '[secret]' });
    expect([(await find('mine')).latest.v].flat()).toEqual(['[secret]']);
  });
});

test('a setting that is not editable can be fixed as long as the plugin has never accepted it', async () => {
  const source = `const S = z.object({ to: z.string().trim().email().meta({ editable: false }) });
    await serve({ name: 'p', settings: S, execute: (_, ctx) => ctx.settings(S).to });`;
  const host = await hosted();
  const p = await host.load({ ...fromSource(source), name: 'p', lazy: true, settings: { to: 'ada' } });
  await host.configure('p', { to: 'ada@example.com' });
  expect(await p.execute('')).toBe('ada@example.com');
  expect((await failure(host.configure('p', { to: 'bo@example.com' }))).message).toContain('not editable');
});
