import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { launch } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Notes } from '../../fixtures/contracts.js';
import { answering, fixture, folder, put } from '../../support/files.js';
import { capturedLog, fromFixture, fromSource, launched } from '../../support/hosting.js';
import { isAlive, runNode } from '../../support/processes.js';
import { failure } from '../../support/waiting.js';

const printing = (line) => ({ command: 'sh', args: ['-c', 'printf "%s\\n" "$1"; exec sleep 60', 'sh', line] });

test('a launched plugin says what it is, answers a ping, and has a private directory', async () => {
  const socketDir = folder();
  const plugin = await launched({ ...fromFixture('lab.js'), socketDir });
  expect(plugin.info).toEqual({
    name: 'lab',
    version: '1.2.3',
    protocolVersion: 1,
    contracts: ['outrigger.v1.Plugin', 'test.Lab'],
  });
  await plugin.ping();
  expect(() => plugin.dispense(Notes)).toThrow('does not provide test.Notes');
  expect(statSync(join(socketDir, readdirSync(socketDir)[0])).mode & 0o777).toBe(0o700);
});

test('noise, a byte-order mark, two writes and CRLF do not stop a start, and the noise is logged', async () => {
  const log = capturedLog();
  const plugin = await launched({ ...fromFixture('foreign.js', 'noisy'), logger: log.logger });
  expect(await plugin.dispense().execute('a')).toBe('a');
  expect(await log.find('Welcome | to')).toMatchObject({ plugin: 'foreign', level: 'info' });
});

test('a plugin without Describe or health, which prints before it listens, is named after its file', async () => {
  const plugin = await launched(fromFixture('foreign.js', 'nameless', 'early'));
  expect(plugin.info).toMatchObject({ name: 'foreign', contracts: [] });
  await plugin.ping();
  expect((await failure(plugin.dispense(Notes).add('a'))).code).toBe('UNIMPLEMENTED');
});

test.each([
  ['throw new Error("bad import")', 1, 'bad import'],
  ['', 0, ''],
])('the program %j fails the handshake without waiting for the timeout', async (body, exitCode, stderr) => {
  const error = await failure(launch({ ...fromSource(body), startTimeoutMs: 600_000 }));
  expect(error).toMatchObject({ code: 'HANDSHAKE_FAILED', exitCode, stderr: expect.stringContaining(stderr) });
});

test.each([
  ['never prints', 'exec sleep 60', 'no handshake line'],
  [
    'never answers HTTP/2',
    `exec "$0" -e 'const s = process.env.PLUGIN_UNIX_SOCKET_DIR + "/s"; net.createServer().listen(s, () => console.log("1|1|unix|" + s + "|grpc"))'`,
    'had not answered gRPC',
  ],
])('one that %s times out, and is gone', async (_what, script, text) => {
  const socketDir = folder();
  const args = ['-c', `echo $$ >&2; ${script}`, process.execPath];
  const error = await failure(launch({ command: 'sh', args, socketDir, startTimeoutMs: 2500 }));
  expect(error).toMatchObject({ code: 'START_TIMEOUT', message: expect.stringContaining(text) });
  expect(isAlive(Number.parseInt(error.stderr, 10))).toBe(false);
  expect(readdirSync(socketDir)).toEqual([]);
});

const elf = Buffer.alloc(64, 0).fill('\x7fELF\x02\x01', 0, 6).fill(2, 18, 19);
test.each([
  ['does not exist', (path) => path],
  ['is not executable', (path) => put(path, '#!/bin/sh\n', 0o644)],
  ['is a directory', () => folder()],
  ['needs the interpreter "/no/such"', (path) => put(path, '#!/no/such\n')],
  ['needs the interpreter "no-such-thing"', (path) => put(path, '#!/usr/bin/env no-such-thing\n')],
  ['Windows line endings', (path) => put(path, '#!/bin/sh\r\n')],
  ['is built for', (path) => put(path, elf, 0o755)],
  ['is built for Windows', (path) => put(path, 'MZ..', 0o755)],
  ['neither a program nor a script', (path) => put(path, 'echo hello', 0o755)],
  ['there is no program "node x.js" on PATH. No shell', () => 'node x.js'],
])('SPAWN_FAILED says: %s', async (text, make) => {
  const error = await failure(launch({ command: make(join(folder(), 'plugin')) }));
  expect(error).toMatchObject({ code: 'SPAWN_FAILED', message: expect.stringContaining(text) });
});

test.each([
  ['2|1|unix|/s|grpc', 'VERSION_MISMATCH', /version 2 of .* the host speaks version 1/],
  ['1|7|unix|/s|grpc', 'VERSION_MISMATCH', /version 7, and the host speaks 1/],
  ['1|1|unix|/s', 'HANDSHAKE_FAILED', /net\/rpc.*only "grpc"/],
  ['1|1|unix|/s|netrpc', 'HANDSHAKE_FAILED', /net\/rpc.*only "grpc"/],
  ['1|1|udp|/s|grpc', 'HANDSHAKE_FAILED', /"udp" is not unix or tcp/],
  ['1|1|tcp|plugin.invalid:80|grpc', 'HANDSHAKE_FAILED', /not a loopback address, so it is not dialled/],
  [`1|1|unix|/s|grpc|${'A'.repeat(60)}`, 'HANDSHAKE_FAILED', /not a certificate/],
])('the handshake %s is refused', async (line, code, message) => {
  expect(await failure(launch(printing(line)))).toMatchObject({ code, message: expect.stringMatching(message) });
});

test("a wrong cookie names both sides' variables, and no value", async () => {
  const error = await failure(
    launch({ ...fromFixture('lab.js'), handshake: { cookieKey: 'MY_APP', cookieValue: 'hush' } }),
  );
  expect(error.message).toMatch(/MY_APP.*OUTRIGGER_PLUGIN, which is not set/s);
  expect(error.message).not.toContain('hush');
});

test('run by hand, a plugin explains itself and exits 1', async () => {
  const result = await runNode([fixture('lab.js')]).done;
  expect(result).toMatchObject({ exitCode: 1, stdout: '', stderr: expect.stringContaining('"lab" is a plugin') });
});

test('odd paths and arguments stay text', async () => {
  const dir = join(folder(), `é 'a" $(b) \`c\``);
  const script = put(join(dir, 'p $(x).mjs'), answering('odd', 'process.argv[2]'));
  const plugin = await launched({ command: 'node', args: [script, '$(id); *'], cwd: dir, socketDir: dir });
  expect(await plugin.dispense().execute('')).toBe('$(id); *');
});

test('a misspelt option is an error that suggests the right one', async () => {
  const error = await failure(launch({ command: 'node', startTimeout: 5 }));
  expect(error).toMatchObject({
    code: 'INVALID_CONFIG',
    message: expect.stringContaining('Did you mean "startTimeoutMs"?'),
  });
});

test('a handshake is found after output that has no newline, and an example of one is not taken', async () => {
  const { logger, find } = capturedLog();
  const source = `process.stdout.write('such as 1|1|tcp|127.0.0.1:1|grpc\\nor 1|1|unix|/nowhere/plugin|grpc\\nloading 5');
await serve({ name: 'p', execute: (text) => text });`;
  const plugin = await launched({ ...fromSource(source), logger });
  expect(await plugin.dispense().execute('a')).toBe('a');
  expect((await find('loading')).msg).toBe('loading 5');
});
