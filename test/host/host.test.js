import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { createHost } from '@outrigger/host';
import { expect, test } from 'vitest';
import { Search } from '../../plugins/search/contract.js';
import { Worker } from '../fixtures/contracts.js';
import { answering, fixture, folder, ROOT } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { isAlive } from '../support/processes.js';
import { collect, failure, until } from '../support/waiting.js';

const pause = (ms) => `await new Promise((resolve) => setTimeout(resolve, ${ms}));`;

test('the example plugins answer, and a crash of another leaves them answering', async () => {
  const host = await hosted({ dirs: [join(ROOT, 'plugins')] });
  await host.load(fixture('worker.js'));
  const crash = await failure(host.get('worker', Worker).work({ die: 'always' }));
  expect(crash).toMatchObject({ code: 'CRASHED', signal: 'SIGKILL', stderr: 'last words' });

  const [greeter, multiplier] = [host.get('Greeter'), host.get('Multiplier')];
  expect(await greeter.execute('World')).toBe('Hello, World!');
  const doubled = await Promise.all(['7', '50', '-0.25', '0', '9007199254740993'].map((n) => multiplier.execute(n)));
  expect(doubled).toEqual(['14', '100', '-0.5', '0', '18014398509481986']);
  for (const error of await Promise.all(
    [greeter.execute(''), multiplier.execute('abc'), multiplier.execute('7x')].map(failure),
  )) {
    expect(error.code).toBe('INVALID_ARGUMENT');
  }
  const dir = folder({ 'a/b.txt': 'one\r\nA.B\naxb', '.hidden': 'a.b', binary: '\0a.b' });
  const found = await collect(host.get('Search', Search).find({ dir, pattern: 'a.b', ignoreCase: true }));
  expect(found).toEqual([{ file: 'a/b.txt', line: 2, text: 'A.B' }]);
});

test('scripts, executables and folders load, other files are passed over, and a bad one stops no other', async () => {
  const first = folder({
    'a.mjs': answering('A'),
    'bad.mjs': 'throw 1',
    'README.md': '#!',
    'a.mjs.map': '',
    '.x.js': '',
    'lib/y.js': '',
  });
  const second = folder({
    run: `#!/bin/sh\nexec '${process.execPath}' '${fixture('foreign.js')}' nameless\n`,
    'c/plugin.json': '{"command": ["node", "c.mjs"], "name": "C", "handshake": {"cookieValue": "outrigger"}}',
    'c/c.mjs': answering('other'),
    'd/plugin.yml': 'comand: x',
  });
  const host = await hosted({ dirs: [first, second, folder(), join(first, 'missing')] });
  expect(host.list().map(({ name, state }) => `${name} ${state}`)).toEqual(['A running', 'C running', 'run running']);
  expect(Object.fromEntries(host.problems.map(({ path, error }) => [basename(path), error.code]))).toEqual({
    'bad.mjs': 'HANDSHAKE_FAILED',
    missing: 'NOT_FOUND',
    d: 'INVALID_MANIFEST',
  });
  expect(await failure(() => host.get('rum'))).toMatchObject({
    code: 'NOT_FOUND',
    message: expect.stringContaining('"A", "C", "run"'),
  });
});

test('of two plugins with one name the first path wins, though it starts later, and the other is stopped', async () => {
  const pidFile = join(folder(), 'pid');
  const dir = folder({
    'a.mjs': answering('Twin', '"a"', pause(700)),
    'b.mjs': answering('Twin', '"b"', `fs.writeFileSync(${JSON.stringify(pidFile)}, String(process.pid));`),
  });
  const host = await hosted({ dirs: [dir] });
  expect(await host.get('Twin').execute('')).toBe('a');
  expect(host.problems).toMatchObject([{ path: join(dir, 'b.mjs'), error: { code: 'DUPLICATE_NAME' } }]);
  expect(isAlive(Number(readFileSync(pidFile, 'utf8')))).toBe(false);
});

test('plugins start in parallel, startConcurrency at a time', async () => {
  const dir = folder(Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [`${name}.mjs`, answering(name)])));
  const socketDir = folder();
  const seen = [];
  const runner = async (spec, spawn) => {
    const running = await spawn(spec);
    seen.push('spawned');
    running.stdout.once('data', () => seen.push('ready'));
    return running;
  };
  await hosted({ dirs: [dir], startConcurrency: 2, socketDir, runner });
  expect(seen.slice(0, 3)).toEqual(['spawned', 'spawned', 'ready']);
});

test('one path loaded twice is one plugin, and a listener that throws upsets nothing', async () => {
  const dir = folder({ 'a.mjs': answering('A') });
  symlinkSync(join(dir, 'a.mjs'), join(dir, 'link.mjs'));
  const host = await hosted();
  host.on('loaded', () => JSON.parse('{'));
  const events = eventsOf(host);
  const clients = await Promise.all(['a.mjs', 'a.mjs', 'link.mjs'].map((name) => host.load(join(dir, name))));
  expect(new Set([...clients, host.get('A')]).size).toBe(1);
  const [{ pids }] = host.list();
  await host.unload('A');
  expect(isAlive(pids[0])).toBe(false);
  expect((await failure(clients[0].execute(''))).code).toBe('CLOSED');
  expect(events.names()).toEqual(['loaded', 'unloaded']);
});

test('close() during a load ends it, and nothing starts afterwards', async () => {
  const [socketDir, dir] = [folder(), folder({ slow: '#!/bin/sh\ntouch "$0.log"\nexec sleep 60\n' })];
  const host = await createHost({ socketDir, startTimeoutMs: 600_000 });
  const loading = failure(host.load(join(dir, 'slow')));
  await until(() => existsSync(join(dir, 'slow.log')));
  await Promise.all([host.close(), host.close()]);
  expect(readdirSync(socketDir)).toEqual([]);
  expect((await loading).code).toBe('CLOSED');
  expect((await failure(host.load(fixture('lab.js')))).code).toBe('CLOSED');
});
