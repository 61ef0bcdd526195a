import { createHash } from 'node:crypto';
import { install, uninstall } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder, journal, pluginSource, put } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { childrenOf } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';
import { file, lockOf, served, tgz, visible } from './support.js';

const pluginText = (notes, version, keys = '') =>
  pluginSource(`${notes.source}
await serve({ name: 'acme.tool', version: '${version}', settings: z.object({ key: z.string() }),
  install: (ctx) => (note('install ${version}'), ctx.state.set('installed', '${version}')),
  uninstall: () => note('uninstall ${version}'),
  start: () => note('start ${version}'),
  execute: (_, ctx) => ctx.state.get('installed'), ${keys} });`);

test('a watching host sees one load, one upgrade and one unload, each after its hook', async () => {
  const notes = journal();
  const [dir, stateDir] = [folder(), folder()];
  const host = await hosted({
    dirs: [dir],
    stateDir,
    watch: true,
    requireChecksum: true,
    plugins: { 'acme.tool': { settings: { key: 'k' } } },
  });
  const events = eventsOf(host);
  let archive;
  const url = `http://${await served((_request, response) => response.end(archive))}/tool.tgz`;
  for (const version of ['1.0.0', '2.0.0']) {
    const body = pluginText(notes, version);
    archive = tgz(
      { path: 'package/plugin.yaml', body: 'command: [node, index.mjs]' },
      { path: 'package/index.mjs', body },
    );
    const sha256 = createHash('sha256').update(archive).digest('hex');
    expect(await install(url, { dir, stateDir, sha256 })).toMatchObject({ name: 'acme.tool', version, source: url });
    await until(() => host.list()[0]?.version === version && host.list()[0].state === 'running');
    expect(await host.get('acme.tool').execute('')).toBe(version);
    expect(lockOf(dir).plugins).toMatchObject([{ name: 'acme.tool', version, source: url, sha256 }]);
  }
  await uninstall('acme.tool', { dir });
  await events.nth('unloaded');
  expect(events.names()).toEqual(['loaded', 'reloaded', 'unloaded']);
  expect(notes.lines()).toEqual(['install 1.0.0', 'start 1.0.0', 'install 2.0.0', 'start 2.0.0', 'uninstall 2.0.0']);
  expect([visible(dir), lockOf(dir).plugins]).toEqual([['outrigger-lock.json'], []]);
});

test('an upgrade of nothing but data is a reload', async () => {
  const index = pluginSource(
    `const data = fs.readFileSync('data', 'utf8'); await serve({ name: 'p', execute: () => data });`,
  );
  const version = (data) => folder({ 'plugin.yaml': 'command: [node, index.mjs]', 'index.mjs': index, data });
  const dir = folder();
  await install(version('one'), { dir });
  const host = await hosted({ dirs: [dir], watch: true });
  const events = eventsOf(host);
  await install(version('two'), { dir });
  await events.nth('reloaded');
  expect(await host.get('p').execute('')).toBe('two');
});

test('whatever keeps a new version from being installed leaves the old one, and no process', async () => {
  const notes = journal();
  const options = { dir: folder(), stateDir: folder() };
  await install(file('tool.mjs', pluginText(notes, '1.0.0')), options);
  const next = (keys) => file('tool.mjs', pluginText(notes, '2.0.0', keys));
  const unsupported = folder({ 'plugin.yaml': 'command: a\nhostVersion: ^9' });
  for (const [source, more, text] of [
    [next('install() { throw new Error("no room"); }'), {}, 'failed in its install hook: no room'],
    [next('install: () => new Promise(() => {})'), { hookTimeoutMs: 300 }, 'Raise hookTimeoutMs'],
    [file('tool.mjs', 'syntax error'), {}, 'SyntaxError'],
    [next(), { settings: { kye: 'k' } }, 'Did you mean "key"?'],
    [next(), { requireChecksum: true }, 'has no checksum'],
    [unsupported, { hostVersion: '1.0.0' }, 'supports the versions'],
  ]) {
    expect((await failure(install(source, { ...options, ...more }))).message).toContain(text);
  }
  await until(() => childrenOf().length === 0);
  expect(notes.lines()).toEqual(['install 1.0.0']);
  const host = await hosted({
    dirs: [options.dir],
    stateDir: options.stateDir,
    plugins: { 'acme.tool': { settings: { key: 'k' } } },
  });
  expect(await host.get('acme.tool').execute('')).toBe('1.0.0');
});

test('a plugin that cannot run its uninstall hook stays, unless it is forced out', async () => {
  const dir = folder();
  const { path } = await install(file('p.mjs', pluginSource(`await serve({ name: 'p' });`)), { dir });
  put(path, 'broken');
  expect((await failure(uninstall('p', { dir }))).message).toContain(
    'is still installed. To remove it without its hook, use force',
  );
  expect(visible(dir)).toContain('p.mjs');
  await uninstall('p', { dir, force: true });
  expect(visible(dir)).toEqual(['outrigger-lock.json']);
});
