import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { install, uninstall } from '@outrigger/host';
import { expect, test } from 'vitest';
import { stateOf } from '../state/support.js';
import { folder, put } from '../support/files.js';
import { capturedLog, hosted } from '../support/hosting.js';
import { outrigger } from '../support/processes.js';
import { until } from '../support/waiting.js';
import { application, source, vault } from './pinned-state.support.js';
import { file } from './support.js';

test('the command refuses it too', async () => {
  const { root, stored } = await application('{ path: real.mjs }');
  const result = await outrigger(['install', vault('install'), '--config', 'host.yaml'], { cwd: root }).done;
  expect(result).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('gives that name to another') });
  expect(await stored()).toBe('private');
});

test.each([
  ['has no path', '{ priority: 1 }'],
  ['has the link as its path', '{ path: plugins/vault.mjs }'],
  ['reaches the link through another', '{ path: alias/vault.mjs }'],
  ['runs the link as its command', '{ command: [node, plugins/vault.mjs] }'],
])('the hooks of a plugin whose entry %s have its state', async (_what, entry) => {
  const { root, options, stored } = await application(entry, { 'plugins/.keep': '' });
  symlinkSync('plugins', join(root, 'alias'));
  await install(vault('install'), options);
  await install(vault('install', 'uninstall'), options);
  await uninstall('vault', options);
  expect(await stored()).toBe('private, touched, touched, touched');
});

test.each([
  ['a command', 'al: { command: [node, plugins/g.mjs] }', 'al', []],
  ['two paths', 'al: { path: plugins/g.mjs }\n  be: { path: plugins/g.mjs }', 'al', ['be']],
  ['a path that is off', 'al: { path: plugins/g.mjs, enabled: false }\n  be: { path: plugins/g.mjs }', 'be', ['al']],
  ['its own name too', 'al: { path: plugins/g.mjs }\n  g: { path: plugins/g.mjs }', 'g', ['al']],
  ['a command and dirs', 'al: { command: [node, plugins/g.mjs] }\ndirs: [plugins]', 'g', ['al']],
  ['its own name off', 'al: { command: [node, plugins/g.mjs] }\n  g: { enabled: false }\ndirs: [plugins]', 'al', []],
  ['a wrapper', 'al: { command: [sh, -c, "exec node plugins/g.mjs"] }', 'g', ['al']],
])('with %s, a hook has the state of one name, and the others are warned of', async (_what, entries, name, others) => {
  const root = folder({ 'host.yaml': `stateDir: state\nplugins:\n  ${entries}\n` });
  const { logger, records } = capturedLog({ level: 'warn' });
  const options = { dir: join(root, 'plugins'), config: join(root, 'host.yaml'), logger };
  await install(file('g.mjs', source(`'g'`, 'install')), options);
  await install(file('g.mjs', source(`'g'`)), options);
  expect(await (await stateOf(join(root, 'state'), name)).state.get('k')).toBe('undefined, touched');
  expect(records.map(({ msg }) => /the same package as "(\w+)"/.exec(msg)?.[1])).toEqual(others);
});

test('a running host gives the state neither to a package with the name, nor to a new version that takes it', async () => {
  const { root, options, stored } = await application('{ path: real.mjs }', {
    'real.mjs': source(`'vault'`),
    'plugins/other.mjs': source(`'other'`),
  });
  const host = await hosted({ config: options.config, dirs: [options.dir], watch: true });
  await install(vault('start', 'stop'), options);
  put(join(root, 'plugins/other.mjs'), source(`'vault'`, 'start', 'stop'));
  await until(() => host.problems.length === 2);
  expect(host.problems.map(({ error }) => error.code)).toEqual(['VERSION_MISMATCH', 'DUPLICATE_NAME']);
  expect(await stored()).toBe('private');
});
