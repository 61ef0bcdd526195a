import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checksum } from '@outrigger/host';
import fc from 'fast-check';
import { expect } from 'vitest';
import { fixture, folder, put } from './files.js';
import { runNode } from './processes.js';

/** Fails each operation of a phase in turn, in a host with these options. Resolves with the operations' names. */
export async function sweepFaults(phase, options = {}) {
  const dir = folder({
    'plugin/plugin.yaml': 'command: [node, main.mjs]',
    'plugin/main.mjs': `console.error('starting');\n${readFileSync(fixture('bare.js'), 'utf8')}`,
  });
  mkdirSync(join(dir, 's'));
  put(join(dir, 'plugin.sha256'), await checksum(join(dir, 'plugin')));
  const args = [phase, String(fc.readConfigureGlobal().seed), dir, JSON.stringify(options)];
  const { exitCode, stdout, stderr } = await runNode([fixture('fault-sweep.js'), ...args]).done;
  expect(exitCode, stderr).toBe(0);
  return JSON.parse(stdout);
}
