import { join } from 'node:path';
import { expect, test } from 'vitest';
import { answering, folder, put } from '../../support/files.js';
import { CLI, outrigger, run } from '../../support/processes.js';
import { HANDSHAKE } from '../programs/contracts.js';
import { goPlugin } from '../support/sides.js';
import { BUILD_TIMEOUT_MS, requireTool } from '../support/tools.js';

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
