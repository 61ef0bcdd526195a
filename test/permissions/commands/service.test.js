import { existsSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { guardedServices } from '../../../dist/permissions/services.js';
import { folder } from '../../support/files.js';
import { direct, throughPlugin } from '../../support/guarded.js';
import { untilGone } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';

const granted = (...commands) => direct(guardedServices.commands({ commands }));
const sh = (script, ...args) => ({ command: 'sh', args: ['-c', script, 'sh', ...args] });
const linesOf = (path) => (existsSync(path) ? readFileSync(path, 'utf8').split('\n').slice(0, -1) : []);

test('a plugin runs what is granted, with arguments that no shell reads', async () => {
  const { client, records } = await throughPlugin('Commands', guardedServices.commands({ commands: ['echo', 'sh'] }));
  expect(`${(await client.run({ command: 'echo', args: ['$PATH;', '*'] })).stdout}`).toBe('$PATH; *\n');
  const result = await client.run({ ...sh('cat; printf no >&2; exit 3'), stdin: Buffer.from('in') });
  expect(result).toEqual({ exitCode: 3, signal: '', stdout: Buffer.from('in'), stderr: Buffer.from('no') });
  expect(await client.run(sh('kill -TERM $$'))).toMatchObject({ exitCode: 143, signal: 'SIGTERM' });
  expect((await failure(client.run({ command: 'echo a' }))).message).toContain('Give the arguments in args');
  for (const command of ['true', '/bin/echo']) {
    const message = expect.stringContaining(`grant commands: ["${command}"]`);
    expect(await failure(client.run({ command }))).toMatchObject({ code: 'PERMISSION_DENIED', message });
    expect(records).toContainEqual(expect.objectContaining({ level: 'warn', msg: message }));
  }
});

test('commands and their children end with their plugin, and only four run at once', async () => {
  const pids = join(folder(), 'pids');
  const { client, plugin } = await throughPlugin('Commands', guardedServices.commands({ commands: ['sh'] }));
  const calls = Array.from({ length: 6 }, () => failure(client.run(sh('sleep 60 & echo $$ $! >> "$1"; wait', pids))));
  await until(() => linesOf(pids).length >= 4);
  process.kill(plugin.pid, 'SIGKILL');
  await Promise.all(calls);
  await untilGone(linesOf(pids).flatMap((line) => line.split(' ').map(Number)));
  expect(linesOf(pids)).toHaveLength(4);
});

test("a name is found on the absolute entries of the host's PATH, and little else is passed on", async () => {
  const [near, far] = [folder({ tool: '#!/bin/sh\necho near' }), folder({ tool: '#!/bin/sh\npwd' })];
  vi.stubEnv('PATH', `${relative('/', near)}:${far}:/usr/bin:/bin`);
  onTestFinished(() => vi.unstubAllEnvs());
  const commands = granted('tool', 'env');
  expect(`${(await commands.run({ command: 'tool' })).stdout}`).toBe('/\n');
  expect(`${(await commands.run({ command: 'env' })).stdout}`).toBe(`PATH=${far}:/usr/bin:/bin\nLANG=C.UTF-8\n`);
});

test.each([
  ['INVALID_ARGUMENT', { command: '' }],
  ['INVALID_ARGUMENT', { command: 'bin/echo' }],
  ['INVALID_ARGUMENT', { command: 'echo', args: ['\0'] }],
  ['TOO_LARGE', { command: 'echo', args: Array(4097).fill('a') }],
  ['SPAWN_FAILED', { command: 'no-such-program' }],
  ['TOO_LARGE', { command: 'yes' }],
  ['TOO_LARGE', sh('head -c 9000000 /dev/zero; head -c 9000000 /dev/zero >&2')],
])('%s, case %#', async (code, input) => {
  expect((await failure(granted(input.command).run(input))).code).toBe(code);
});

test('large input may be read or ignored', async () => {
  const [commands, stdin] = [granted('cat', 'true'), Buffer.alloc(2 ** 22, 'abc')];
  expect((await commands.run({ command: 'cat', stdin })).stdout.equals(stdin)).toBe(true);
  expect((await commands.run({ command: 'true', stdin })).exitCode).toBe(0);
});

test('a process that leaves the group with the pipes does not hold the call', async () => {
  const program = `const child = child_process.spawn('sleep', ['120'], { detached: true, stdio: 'inherit' });
child.unref();
console.log(child.pid);`;
  const { stdout, exitCode } = await granted('node').run({ command: 'node', args: ['-e', program] });
  expect([exitCode, `${stdout}`]).toEqual([0, expect.stringMatching(/^[1-9]\d+\n$/)]);
  process.kill(Number(stdout), 'SIGKILL');
});
