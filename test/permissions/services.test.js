import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Commands, Files, Http, implement, subscribe } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Notes, Ticks } from '../fixtures/contracts.js';
import { served } from '../install/support.js';
import { folder, pluginSource } from '../support/files.js';
import { capturedLog, hosted } from '../support/hosting.js';
import { failure } from '../support/waiting.js';

const READER = pluginSource(
  `await serve({ name: 'reader', execute: async (path, ctx) => String((await ctx.host(sdk.Files).read({ path })).content) });`,
);
const notes = implement(Notes, { add: (text) => text });

/** The context of a built-in, whose calls pass the same guards as any plugin's. */
async function contextWith(options) {
  let context;
  const start = (ctx) => {
    context = ctx;
  };
  await hosted({ ...options, builtins: [{ name: 'p', start }] });
  return context;
}

test('asking grants nothing, and a denial names the grant and is logged', async () => {
  const { logger, find } = capturedLog();
  const dir = folder({
    'p/plugin.yaml':
      'command: [node, index.mjs]\ncapabilities:\n  paths: [{ path: ../data, allow: [read] }, { path: ../secret, allow: [read] }]',
    'p/index.mjs': READER,
    'data/a': 'granted',
    secret: 'kept',
    'host.yaml':
      'services: [files]\nplugins:\n  reader:\n    path: p\n    grants:\n      paths: [{ path: data, allow: [read] }]',
  });
  const host = await hosted({ config: join(dir, 'host.yaml'), logger });
  const grant = `paths: [{ path: "${dir}/secret", allow: ["read"] }]`;
  expect(host.describe('reader').missingGrants).toEqual([grant]);
  await find(`has not been granted: ${grant}`);
  expect(await host.get('reader').execute(join(dir, 'data/a'))).toBe('granted');
  const error = await failure(host.get('reader').execute(join(dir, 'data/../secret')));
  expect(error).toMatchObject({ code: 'PERMISSION_DENIED', message: expect.stringContaining(grant) });
  expect(await find('may not read')).toMatchObject({ plugin: 'reader', level: 'warn' });
});

test('the three services are off until they are listed, and then deny until they are granted', async () => {
  const dir = folder({ a: 'text' });
  const address = await served((_request, response) => response.end('page'));
  const calls = ({ host }) => [
    host(Files)
      .read({ path: join(dir, 'a') })
      .then(({ content }) => content),
    host(Http)
      .request({ url: `http://${address}/` })
      .then(({ body }) => body),
    host(Commands)
      .run({ command: 'echo', args: ['$HOME;'] })
      .then(({ stdout }) => stdout),
  ];
  const outcomes = async (options) =>
    Promise.all(calls(await contextWith(options)).map((call) => call.then(String, ({ code }) => code)));
  const services = ['files', 'http', 'commands'];
  const grants = { paths: [{ path: dir, allow: ['read'] }], network: [address], commands: ['echo'] };
  expect(await outcomes({ grants })).toEqual(Array(3).fill('UNIMPLEMENTED'));
  expect(await outcomes({ services })).toEqual(Array(3).fill('PERMISSION_DENIED'));
  expect(await outcomes({ services, grants })).toEqual(['text', 'page', '$HOME;\n']);
});

test('a slip in a request is refused, and writes nothing', async () => {
  const dir = folder({ a: 'old' });
  const grants = { paths: [{ path: dir, allow: ['write'] }], commands: ['echo'] };
  const { host } = await contextWith({ services: ['files', 'commands'], grants });
  const path = join(dir, 'a');
  expect((await failure(host(Files).write({ path, content: 'new' }))).message).toContain('expected bytes');
  expect((await failure(host(Files).write({ path, contents: Buffer.from('new') }))).message).toContain(
    'Did you mean "content"?',
  );
  expect((await failure(host(Commands).run({ command: 'echo', args: '-n' }))).message).toContain(
    'args must be an array',
  );
  expect(readFileSync(path, 'utf8')).toBe('old');
});

test("once a plugin has grants, the application's services and the events need one too", async () => {
  const add = async (grants) => (await contextWith({ services: [notes], grants })).host(Notes).add('ok');
  expect([await add(undefined), await add({ services: ['test.Notes'] })]).toEqual(['ok', 'ok']);
  expect(await failure(add({}))).toMatchObject({
    code: 'PERMISSION_DENIED',
    message: expect.stringContaining('services: ["test.Notes"]'),
  });
  const builtins = [{ name: 'ear', subscribes: [subscribe(Ticks, () => {})] }];
  expect((await hosted({ builtins, grants: {} })).problems[0].error.message).toContain(
    'grant services: ["outrigger.v1.Events"]',
  );
  expect((await hosted({ builtins, grants: { services: ['outrigger.v1.Events'] } })).problems).toEqual([]);
});
