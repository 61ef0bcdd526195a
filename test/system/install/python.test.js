import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sha256Of } from '../../../dist/integrity/checksum.js';
import { lockOf, served } from '../../install/support.js';
import { folder, put } from '../../support/files.js';
import { outrigger } from '../../support/processes.js';
import { output, requireTool } from '../support/tools.js';

const SLOW = { timeout: 400_000 };
const LOCK = 'plugins/outrigger-lock.json';

async function wheel(name, version, { text = version, requires = [] } = {}) {
  const info = `${name}-${version}.dist-info`;
  const metadata = [
    'Metadata-Version: 2.1',
    `Name: ${name}`,
    `Version: ${version}`,
    ...requires.map((each) => `Requires-Dist: ${each}`),
  ];
  const cwd = folder({
    [`${name}.py`]: `TEXT = "${text}"`,
    [`${info}/METADATA`]: `${metadata.join('\n')}\n`,
    [`${info}/WHEEL`]: 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n',
    [`${info}/RECORD`]: '',
  });
  await output(requireTool('python3'), ['-m', 'zipfile', '-c', 'out.zip', `${name}.py`, info], { cwd });
  return [`${name}-${version}-py3-none-any.whl`, readFileSync(join(cwd, 'out.zip'))];
}

/** A package index on loopback, behind a password, and the command with pip set up for it alone. */
async function index() {
  const wheels = new Map();
  const address = await served(({ url, headers }, response) => {
    if (headers.authorization !== `Basic ${btoa('t:hunter2')}`) return response.writeHead(403).end();
    const [, kind, name] = url.split('/');
    if (kind === 'files') return response.end(wheels.get(name));
    const links = [...wheels].filter(([file]) => file.startsWith(`${name}-`));
    const html = links.map(([file, bytes]) => `<a href="/files/${file}#sha256=${sha256Of(bytes)}">${file}</a>`);
    response.writeHead(links.length > 0 ? 200 : 404, { 'content-type': 'text/html' }).end(html.join(''));
  });
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^PIP_|^OUTRIGGER_LOG$/.test(name))),
    PIP_CONFIG_FILE: '/dev/null',
    PIP_NO_CACHE_DIR: '1',
    PIP_INDEX_URL: `http://t:hunter2@${address}/simple`,
  };
  const publish = async (...args) => wheels.set(...(await wheel(...args)));
  return { publish, command: (cwd, ...args) => outrigger(args, { cwd, env }).done };
}

const pluginWith = (files) =>
  folder({
    'plugin.yaml': 'name: py\nprotocol: command\ncommand: [.venv/bin/python, main.py]',
    'main.py': 'import base, own, rates\nprint(rates.TEXT, base.TEXT, own.TEXT)',
    // The installer's own Python must not take these for its modules.
    'venv.py': 'raise SystemExit(9)',
    'pip.py': 'raise SystemExit(9)',
    ...files,
  });

test('requirements go into a new virtual environment, are locked with hashes, and repeat', SLOW, async () => {
  const { publish, command } = await index();
  await publish('base', '1.0');
  await publish('rates', '1.0', { requires: ['base'] });
  const [file, bytes] = await wheel('own', '5.0');
  const source = pluginWith({
    'requirements.txt': `\ufeff# Prices\r\nrates >=1, \\\r\n <2 # why\r\n./vendor/${file}\r\n`,
    [`vendor/${file}`]: bytes,
  });
  await output('python3', ['-I', '-m', 'venv', '--without-pip', '.venv'], { cwd: source });
  const cwd = folder();
  const answerIn = async (dir) => (await command(dir, 'call', 'py', 'execute')).stdout.trim();
  expect(await command(cwd, 'install', source)).toMatchObject({ exitCode: 0 });
  expect(await answerIn(cwd)).toBe('1.0 1.0 5.0');
  const lock = readFileSync(join(cwd, LOCK), 'utf8');
  expect(Object.keys(lockOf(join(cwd, 'plugins')).plugins[0].dependencies.python.packages)).toEqual(['base', 'rates']);
  expect(lock).not.toMatch(/hunter2|127\.0\.0\.1/);

  await publish('base', '2.0');
  const fresh = folder({ [LOCK]: lock });
  expect(await command(fresh, 'sync', '--sandbox')).toMatchObject({ exitCode: 0 });
  expect((await command(fresh, 'call', 'py', 'execute', '--sandbox')).stdout.trim()).toBe('1.0 1.0 5.0');
  const elsewhere = folder({ [LOCK]: lock.replace(/"platform": ".*"/, '"platform": "aix-ppc64 cpython-311"') });
  expect((await command(elsewhere, 'sync')).stderr).toContain('only their versions are checked');
  expect(await answerIn(elsewhere)).toBe('1.0 1.0 5.0');

  await publish('base', '1.0', { text: 'other' });
  const { stderr } = await command(folder({ [LOCK]: lock }), 'sync');
  expect([stderr.includes('CHECKSUM_MISMATCH'), stderr.includes('hunter2')]).toEqual([true, false]);
});

test.each([
  ['--index-url http://127.0.0.1:1/simple', 'is not allowed'],
  ['rates\f--extra-index-url=elsewhere', 'is not allowed'],
  ['rates --config-settings=a=b', 'is not allowed'],
  ['rates @ http://t:hunter2@127.0.0.1:1/rates.whl', 'is not allowed'],
  ['../outside', 'is not allowed'],
  ['./vendor/sdk', 'would run its code outside the sandbox'],
])('under a sandbox, the requirement %j is refused before anything runs', async (line, problem) => {
  const marker = join(folder(), 'ran');
  const source = pluginWith({ 'requirements.txt': line });
  put(join(source, 'vendor/sdk/setup.py'), `open("${marker}", "w")`);
  const { stderr } = await (await index()).command(folder(), 'install', source, '--sandbox');
  expect([stderr, stderr.includes('hunter2'), existsSync(marker)]).toEqual([
    expect.stringContaining(problem),
    false,
    false,
  ]);
});
