import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { answering, folder, put, ROOT } from '../../support/files.js';
import { CLI, outrigger, run } from '../../support/processes.js';
import { HANDSHAKE } from '../programs/contracts.js';
import { pythonEnv } from '../support/python.js';
import { goPlugin } from '../support/sides.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../support/tools.js';

const ALL_PASS = /^(pass .*\n){8}$/;

/** Makes a plugin, and follows the steps that it is given, but for those in `shortcuts`. Resolves with their output. */
async function makeAndTry(lang, shortcuts) {
  const cwd = join(folder(), 'hello');
  const { steps } = JSON.parse((await outrigger(['new', cwd, '--lang', lang, '--json']).done).stdout);
  expect(steps).toEqual(expect.arrayContaining(Object.keys(shortcuts)));
  const outputs = [];
  for (const step of steps) {
    if (shortcuts[step]) await shortcuts[step](cwd);
    else {
      const [command, ...args] = step.split(' ');
      const { exitCode, stdout, stderr } = await (command === 'outrigger'
        ? outrigger(args, { cwd })
        : run(command, args, { cwd })
      ).done;
      expect(exitCode, stdout + stderr).toBe(0);
      outputs.push(stdout + stderr);
    }
  }
  return { cwd, outputs };
}

test('a new plugin in Python passes its test and every check', { timeout: BUILD_TIMEOUT_MS }, async () => {
  const env = await pythonEnv('templates/python/requirements.txt');
  const { outputs } = await makeAndTry('python', {
    'python3 -m venv .venv': (cwd) => symlinkSync(env.dir, join(cwd, '.venv')),
    '.venv/bin/pip install --quiet -r requirements.txt': () => {},
  });
  expect(outputs.slice(1)).toEqual([
    expect.stringContaining('Ran 1 test'),
    expect.stringMatching(ALL_PASS),
    'Hello, World!\n',
  ]);
});

test('a new plugin in Go passes its test and every check', { timeout: BUILD_TIMEOUT_MS }, async () => {
  const go = requireTool('go');
  // The buf that is installed here, in place of a download.
  const { cwd, outputs } = await makeAndTry('go', {
    'go generate': (dir) => output(join(ROOT, 'node_modules/.bin/buf'), ['generate'], { cwd: dir }),
  });
  expect(outputs).toEqual([expect.stringContaining('PASS'), '', expect.stringMatching(ALL_PASS), 'Hello, World!\n']);
  await output(go, ['vet', '.'], { cwd });
});

test('a plain go-plugin is inspected and called by reflection', { timeout: BUILD_TIMEOUT_MS }, async () => {
  const { command } = await goPlugin();
  const flags = ['--cookie', `${HANDSHAKE.cookieKey}=${HANDSHAKE.cookieValue}`];
  expect((await outrigger(['inspect', command, ...flags]).done).stdout).toContain('sum(stream of { value?: integer })');
  expect((await outrigger(['call', command, 'echo', '{"text":"Go"}', ...flags]).done).stdout).toContain('Go');
});

test('on a terminal there is colour, and a result cannot act on it', async () => {
  const dir = folder();
  put(join(dir, 'p.mjs'), answering('p', '"\\u001b[2J"'));
  const onTerminal = async (args, env) => {
    const script = 'import pty, sys; pty.spawn(sys.argv[1:])';
    const options = { env: { ...process.env, TERM: 'xterm', NO_COLOR: undefined, ...env } };
    return (
      await run(requireTool('python3'), ['-c', script, process.execPath, CLI, ...args, '--dir', dir], options).done
    ).stdout;
  };
  expect(await onTerminal(['list'])).toContain('\x1b[1mNAME');
  expect(await onTerminal(['list'], { NO_COLOR: '1' })).not.toContain('\x1b');
  expect(await onTerminal(['call', 'p', 'execute'])).toBe('\\u001b[2J\r\n');
  expect((await outrigger(['call', 'p', 'execute', '--dir', dir]).done).stdout).toBe('\x1b[2J\n');
});
