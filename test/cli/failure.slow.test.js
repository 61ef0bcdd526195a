import { expect, test } from 'vitest';
import { answering, folder, pluginSource } from '../support/files.js';
import { outrigger } from '../support/processes.js';

// The command finds these options by the words of the library's messages, so a rewording can lose a flag.

const serving = (keys) => pluginSource(`await serve({ name: 'p', execute: () => '', ${keys} });`);

test.each([
  ['call ./p.mjs execute a', serving('handshake: { protocolVersion: 7 }'), 'set --protocol-version'],
  ['call ./p.mjs execute a', serving('start: (ctx) => ctx.state.keys()'), 'needs --state-dir'],
  ['install ./p.mjs --max-bytes 10', answering('p'), 'Raise --max-bytes'],
  ['install ./p.mjs --config checksums.yaml', answering('p'), 'with --sha256'],
])('the failure of "%s" names the flag, and not the option (%#)', async (line, source, advice) => {
  const cwd = folder({ 'p.mjs': source, 'checksums.yaml': 'requireChecksum: true' });
  const { exitCode, stderr } = await outrigger(line.split(' '), { cwd }).done;
  expect({ exitCode, stderr }).toEqual({ exitCode: 1, stderr: expect.stringContaining(advice) });
});

test('a failed uninstall hook names --force', async () => {
  const cwd = folder({ 'p.mjs': serving('uninstall() { throw new Error("no"); }') });
  expect((await outrigger(['install', './p.mjs'], { cwd }).done).exitCode).toBe(0);
  expect((await outrigger(['uninstall', 'p'], { cwd }).done).stderr).toContain('use --force');
});
