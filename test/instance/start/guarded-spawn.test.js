import { appendFileSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checksum } from '@outrigger/host';
import { expect, test } from 'vitest';
import { answering, folder, journal, put } from '../../support/files.js';
import { eventsOf, hosted, launched } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';

const WRONG = 'a'.repeat(64);
const codesOf = (host) => host.problems.map(({ error }) => error.code);

function noting(answer = '"one"') {
  const notes = journal();
  return { notes, source: answering('p', answer, `${notes.source} note('ran');`) };
}

test('the checksum of a launched script is that of the script, and with a wrong one nothing runs', async () => {
  const { notes, source } = noting();
  const path = put(join(folder(), 'p.mjs'), source);
  const options = { command: 'node', args: ['--no-warnings', path] };
  const actual = await checksum(path);
  expect(await failure(launched({ ...options, sha256: WRONG }))).toMatchObject({
    code: 'CHECKSUM_MISMATCH',
    details: { expected: WRONG, actual },
  });
  expect((await failure(launched({ ...options, requireChecksum: true }))).message).toContain(
    `Its current checksum is ${actual}`,
  );
  expect((await failure(launched({ command: 'node', args: ['-e', '0'], sha256: WRONG }))).message).toContain(
    'names no script',
  );
  expect(notes.lines()).toEqual([]);
  await launched({ ...options, sha256: actual.toUpperCase() });
  expect(notes.lines()).toEqual(['ran']);
});

test('a folder is checked again at a restart and at a reload', async () => {
  const { notes, source } = noting();
  const dir = folder({ 'p/plugin.yaml': 'command: [node, index.mjs]', 'p/index.mjs': source, 'p/data': '' });
  const config = put(join(dir, 'host.yaml'), `plugins:\n  p: { path: p, sha256: ${await checksum(join(dir, 'p'))} }`);
  const host = await hosted({ config, restart: { maxRestarts: 100, maxDelayMs: 100 } });
  const events = eventsOf(host);
  appendFileSync(join(dir, 'p/data'), 'changed');
  expect((await failure(host.reload('p'))).code).toBe('CHECKSUM_MISMATCH');
  expect(await host.get('p').execute('')).toBe('one');
  process.kill(host.list()[0].pids[0], 'SIGKILL');
  expect((await events.nth('problem', 2)).error.code).toBe('CHECKSUM_MISMATCH');
  expect(notes.lines()).toEqual(['ran']);
  writeFileSync(join(dir, 'p/data'), '');
  await events.nth('restarted');
});

test('a watching host that requires checksums takes a new version once its checksum file has followed', async () => {
  const dir = folder({ 'p.mjs': answering('p', '"one"') });
  const path = join(dir, 'p.mjs');
  const sign = async () => put(`${path}.sha256`, `${await checksum(path)}  p.mjs\n`);
  const host = await hosted({ dirs: [dir], watch: true, requireChecksum: true, builtins: [{ name: 'own' }] });
  const events = eventsOf(host);
  expect(codesOf(host)).toEqual(['CHECKSUM_MISMATCH']);
  await sign();
  await events.nth('loaded');
  put(path, answering('p', '"two"'));
  await until(() => codesOf(host)[0] === 'CHECKSUM_MISMATCH');
  expect(await host.get('p').execute('')).toBe('one');
  await sign();
  await events.nth('reloaded');
  expect([await host.get('p').execute(''), codesOf(host)]).toEqual(['two', []]);
});

test('a lazy plugin is checked when its manifest is read, and a command before each call', async () => {
  const dir = folder({
    'lazy/plugin.yaml': 'name: lazy\nlazy: true\ncommand: evil',
    'lazy.sha256': WRONG,
    '.c': '#!/bin/sh\necho ok',
  });
  const host = await hosted({ dirs: [dir] });
  expect(codesOf(host)).toEqual(['CHECKSUM_MISMATCH']);
  const path = join(dir, '.c');
  const command = await host.load({ path, protocol: 'command', name: 'c', sha256: await checksum(path) });
  expect(await command.execute('')).toBe('ok\n');
  writeFileSync(path, `${readFileSync(path)} changed`);
  expect((await failure(command.execute(''))).code).toBe('CHECKSUM_MISMATCH');
});

test('a guard that could not hold is refused, not passed over', async () => {
  const path = put(join(folder(), 'p.mjs'), answering('p'));
  expect((await failure(hosted({ plugins: { p: { sandbox: true } } }))).message).toContain(
    "sandbox needs the plugin's path",
  );
  const host = await hosted();
  expect((await failure(host.load({ url: 'http://127.0.0.1:1', sandbox: true }))).message).toContain(
    'an HTTP service runs by itself',
  );
  expect((await failure(host.load({ url: 'http://127.0.0.1:1', requireChecksum: true }))).code).toBe(
    'CHECKSUM_MISMATCH',
  );
  expect((await failure(host.load({ path, sandbox: true, runner: (spec, spawn) => spawn(spec) }))).message).toContain(
    'exclude each other',
  );
  await host.load(path);
  expect((await failure(host.load({ path, sandbox: true }))).message).toContain('loaded already, with another sandbox');
});

test('a listed plugin keeps its guards when it is found under another spelling of its path', async () => {
  const { notes, source } = noting();
  const dir = folder({ 'real/p.mjs': source });
  symlinkSync('real', join(dir, 'current'));
  const host = await hosted({
    dirs: [join(dir, 'real')],
    plugins: { listed: { path: join(dir, 'current/p.mjs'), sha256: WRONG } },
  });
  expect([host.list(), notes.lines()]).toEqual([[], []]);
});
