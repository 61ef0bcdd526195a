import { join } from 'node:path';
import { createHost } from '@outrigger/host';
import { expect, test } from 'vitest';
import { answering, folder, journal, pluginSource } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

const showing = (name) =>
  pluginSource(`const S = z.object({ pin: z.string().default('none'), mode: z.enum(['1', 'x']).optional(), size: z.int().default(1) });
await serve({ name: '${name}', settings: S, execute: (_, ctx) => JSON.stringify({ ...ctx.settings(S), env: process.env.MARK }) });`);
const shown = async (host, name) => JSON.parse(await host.get(name).execute(''));
const hostOf = (files, options) => hosted({ config: join(folder(files), Object.keys(files)[0]), ...options });
const namesOf = (host) => host.list().map(({ name }) => name);

test('a file lists directories and plugins from its own folder, and gives each its options and settings', async () => {
  const host = await hostOf({
    'host.yaml': `configVersion: 1
dirs: [plugins]
env: { MARK: all }
plugins:
  Found:
    settings: { pin: 0123, mode: 1, size: }
  Pooled: { instances: 2, env: { MARK: own } }
  byPath: { path: more/c.mjs }
  byCommand: { command: node more/d.mjs, settings: { size: 3 } }`,
    'plugins/a.mjs': showing('Found'),
    'plugins/b.mjs': showing('Pooled'),
    'more/c.mjs': showing('c'),
    'more/d.mjs': showing('d'),
  });
  expect(host.problems).toEqual([]);
  expect(host.list().map(({ name, pids }) => [name, pids.length])).toEqual([
    ['Found', 1],
    ['Pooled', 2],
    ['byCommand', 1],
    ['byPath', 1],
  ]);
  expect(await shown(host, 'Found')).toEqual({ pin: '0123', mode: '1', size: 1, env: 'all' });
  await host.reload('Pooled');
  expect((await shown(host, 'Pooled')).env).toBe('own');
  expect((await shown(host, 'byCommand')).size).toBe(3);
});

test('JSON in UTF-16 reads the same, and the options in code win key by key', async () => {
  const json = JSON.stringify({ dirs: ['p'], plugins: { a: { settings: { pin: 'file', size: 2 } } } }, null, 2);
  const files = {
    'host.json': Buffer.from(`\ufeff${json.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'p/a.mjs': showing('a'),
  };
  const host = await hostOf(files, {
    dirs: [folder({ 'b.mjs': answering('b') })],
    plugins: { a: { settings: { size: 5 } } },
  });
  expect(namesOf(host)).toEqual(['a', 'b']);
  expect(await shown(host, 'a')).toEqual({ pin: 'file', size: 5 });
});

test('a plugin that is turned off is no problem, and runs only if it has to say its name', async () => {
  const notes = journal();
  const noting = (name) =>
    pluginSource(
      `${notes.source} note('ran ${name}'); await serve({ name: '${name}', start: () => note('started') });`,
    );
  const host = await hostOf({
    'host.yaml': `dirs: [p]\nplugins:\n${['named', 'Late', 'file', 'broken'].map((name) => `  ${name}: { enabled: false }\n`).join('')}  there: { path: p/x.mjs, enabled: false }`,
    'p/a/plugin.yaml': 'name: named\ncommand: [node, index.mjs]',
    'p/a/index.mjs': noting('named'),
    'p/b.mjs': noting('Late'),
    'p/file.mjs': noting('file'),
    'p/x.mjs': noting('x'),
    'p/broken/plugin.yaml': '{',
  });
  expect([host.list(), host.problems, notes.lines()]).toEqual([[], [], ['ran Late']]);
  expect(await failure(() => host.get('Late'))).toMatchObject({
    code: 'DISABLED',
    message: expect.stringContaining('host.yaml:4'),
  });
});

test('a wrong setting, a name that nothing has, and a name that is taken are problems with their lines', async () => {
  const host = await hostOf({
    'host.yaml':
      'dirs: [p]\nplugins:\n  a:\n    settings:\n      size: big\n  greter: { enabled: false }\n  mine: { path: mine.mjs }',
    'p/a.mjs': showing('a'),
    'p/g.mjs': answering('greeter'),
    'p/impostor.mjs': answering('mine', '"impostor"'),
    'mine.mjs': answering('mine', '"true"'),
  });
  expect(host.problems.map(({ error }) => error.message)).toEqual([
    expect.stringMatching(/host.yaml:6: no plugin is named "greter". Did you mean "greeter"\?/),
    expect.stringMatching(/host.yaml:5: size must be a number/),
    expect.stringMatching(/host.yaml:7 gives that name to another plugin/),
  ]);
  expect(await host.get('mine').execute('')).toBe('true');
});

test.each([
  [':1: there is no key "dir". Did you mean "dirs"?', 'dir: [p]'],
  [':3: there is no key "plugins.a.setings". Did you mean "settings"?', 'plugins:\n  a:\n    setings: {}'],
  [':4: plugins.a.sha256 must be a string', 'plugins:\n  a:\n    path: a\n    sha256:'],
  [':1: sandbox must be true, false or an object', 'sandbox:'],
  [':2: plugins.a.enabled must be true or false', 'plugins:\n  a: { enabled: no }'],
  [':2: plugins.a may have only one of path, command and url', 'plugins:\n  a: { path: a, command: b }'],
  [':3: there is no key "pipelines.main.0.setting"', 'pipelines:\n  main:\n    - { plugin: a, setting: 1 }'],
])('a mistake in the file fails createHost with host.yaml%s', async (text, content) => {
  const error = await failure(hostOf({ 'host.yaml': content }));
  expect(error).toMatchObject({ code: 'INVALID_CONFIG', message: expect.stringContaining(`host.yaml${text}`) });
});

test('a missing file is named, and so is a path in place of the options', async () => {
  expect((await failure(createHost({ config: join(folder(), 'none.yaml') }))).message).toMatch(/none.yaml.*ENOENT/);
  expect((await failure(createHost('plugins'))).message).toContain('createHost() takes an object of options');
});

test('a manifest describes its plugin, and is held to its word and to the version of the application', async () => {
  const manifest = (name, more) => ({ [`${name}/plugin.yaml`]: `name: ${name}\ncommand: [node, ../.a.mjs]\n${more}` });
  const dir = folder({
    '.a.mjs': answering('a'),
    ...manifest(
      'acme.fits',
      'hostVersion: ^2.1\nauthor: Acme\nlicense: MIT\nmetadata: { a: 1 }\ndescription: It fits.',
    ),
    ...manifest('old', 'hostVersion: 1.x'),
    ...manifest('boasts', 'provides: [example.Kv]'),
  });
  const host = await hosted({ dirs: [dir], hostVersion: '2.3.0-beta.1' });
  expect(host.describe('acme.fits')).toMatchObject({
    author: 'Acme',
    license: 'MIT',
    metadata: { a: 1 },
    description: 'It fits.',
    protocol: 'grpc',
  });
  expect(host.problems.map(({ error }) => [error.code, error.message])).toEqual([
    ['INVALID_MANIFEST', expect.stringContaining('is said to provide example.Kv')],
    [
      'VERSION_MISMATCH',
      'Plugin "old" supports the versions "1.x" of this application, but the application has version 2.3.0-beta.1.',
    ],
  ]);
  expect(() => host.get('fits')).toThrow('Did you mean "acme.fits"?');
});
