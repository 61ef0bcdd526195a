import { readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { sweepFaults } from '../support/fault-sweep.js';
import { folder, hostProgram, pluginSource, put, ROOT } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { run } from '../support/processes.js';
import { until } from '../support/waiting.js';
import { requireTool } from './support/tools.js';

beforeAll(() => ['bwrap', 'unshare'].forEach(requireTool));

const MIB = 2 ** 20;
const runtime = ['sdk', 'node_modules'].map((name) => join(ROOT, name));
const EVAL = `const kept = []; await serve({ name: 'p', execute: async (code, ctx) => String(await eval(code)) });`;

async function sandboxed({ sandbox, ...options }) {
  const path = put(join(folder(), 'p.mjs'), pluginSource(EVAL));
  const p = { path, health: { intervalMs: 100 }, sandbox: { runtime, ...sandbox }, ...options };
  const host = await hosted({ services: ['files'], plugins: { p } });
  expect(host.problems).toEqual([]);
  return { host, events: eventsOf(host), run: host.get('p').execute };
}

test('a granted file is the same file to the service, the plugin and the host, also after it is replaced or deleted', async () => {
  const path = put(join(folder(), 'notes'), 'one, and longer');
  const { run: inside, events } = await sandboxed({ grants: { paths: [{ path, allow: ['read', 'write'] }] } });
  const file = JSON.stringify(path);
  for (const text of ['two', 'longer than all before it']) {
    await inside(`ctx.host(sdk.Files).write({ path: ${file}, content: Buffer.from('${text}') })`);
    expect([await inside(`fs.readFileSync(${file})`), readFileSync(path, 'utf8')]).toEqual([text, text]);
  }
  await inside(`fs.writeFileSync(${file}, 'three')`);
  expect(readFileSync(path, 'utf8')).toBe('three');

  renameSync(put(`${path}.new`, 'four'), path);
  await events.nth('restarted');
  expect(await inside(`fs.readFileSync(${file})`)).toBe('four');

  rmSync(path);
  await events.nth('restarted', 2);
  expect(await inside(`fs.existsSync(${file})`)).toBe('false');
  renameSync(put(`${path}.new`, 'five'), path);
  await events.nth('restarted', 3);
  expect(await inside(`fs.readFileSync(${file})`)).toBe('five');
});

test.each([4, 64])('a plugin that leaks %i MiB a call up to its limit is replaced', async (step) => {
  const { host, run: inside, events } = await sandboxed({ sandbox: { maxMemoryBytes: 256 * MIB } });
  const leak = () => inside(`kept.push(Buffer.alloc(${step * MIB}, 1))`).catch((error) => error.code);
  await until(async () => (await leak()) && events.all('restarted').length > 0);
  expect(await leak()).toMatch(/^\d+$/);
  expect((await host.usage('p'))[0].memoryBytes).toBeGreaterThan(40 * MIB);
});

test('each operation of a start in the sandbox may fail, and the host goes on', { timeout: 600_000 }, async () => {
  expect(await sweepFaults('start', { sandbox: true })).toEqual(expect.arrayContaining(['lstat', 'linkSync', 'spawn']));
});

test.each([
  ['noexec', 'plugins', /is executable, but its file system is mounted noexec/],
  ['ro', 'sockets', /socket directory cannot be made.*read-only \(EROFS.*socketDir/],
  ['nr_inodes=1', 'sockets', /socket directory cannot be made.*the disk is full/],
])('a folder that is mounted with %s is named as the cause', async (option, name, message) => {
  const dir = folder({ 'plugins/p': '#!/bin/sh\n', p: '#!/bin/sh\n', 'sockets/kept': '' });
  const program = hostProgram(`const host = await outrigger.createHost({ dirs: ['plugins'], socketDir: 'sockets' });
    console.log(host.problems[0].error.message);`);
  const script = 'mount -t tmpfs -o "$1" none "$2" && cp -p p plugins/ && exec "$3" "$4"';
  const args = ['-Urm', 'sh', '-c', script, 'sh', option, name, process.execPath, program];
  const { stdout, stderr } = await run('unshare', args, { cwd: dir }).done;
  expect(stdout, stderr).toMatch(message);
});
