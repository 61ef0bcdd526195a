import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { launch } from '@outrigger/host';
import { expect, onTestFinished, test, vi } from 'vitest';
import { sandboxSchema } from '../../dist/sandbox/options.js';
import { sandboxRunner } from '../../dist/sandbox/runner.js';
import { folder } from '../support/files.js';
import { failure } from '../support/waiting.js';

const REFUSING = `#!/bin/sh
[ "$1" = --help ] && echo --size && exit
echo 'bwrap: No permissions to create new namespace' >&2
exit 1
`;

test.each([
  ['is missing', {}, 'Install the package bubblewrap'],
  ['is too old', { bwrap: '#!/bin/sh\n' }, 'needs a newer bubblewrap'],
  ['is refused', { bwrap: REFUSING }, 'new namespace. The system must let this user make user namespaces'],
])('nothing runs if bubblewrap %s', async (_case, programs, message) => {
  vi.stubEnv('PATH', folder(programs));
  onTestFinished(() => vi.unstubAllEnvs());
  const own = folder({ run: '#!/bin/sh\n: > ran\n', bwrap: '#!/bin/sh\n: > ran\n' });
  const socketDir = folder();
  const runner = sandboxRunner({ own, grants: {}, options: {} });
  const error = await failure(launch({ command: './run', cwd: own, env: { PATH: own }, socketDir, runner }));
  expect(error.code).toBe('SPAWN_FAILED');
  expect(error.message).toContain(process.platform === 'linux' ? message : 'the sandbox needs Linux');
  expect(existsSync(join(own, 'ran'))).toBe(false);
  expect(readdirSync(socketDir)).toEqual([]);
});

test('the options refuse limits that nothing can start under, and make paths absolute', () => {
  for (const options of [{ maxMemoryBytes: 512 }, { maxOpenFiles: 3 }, { network: true }]) {
    expect(sandboxSchema().safeParse(options).success).toBe(false);
  }
  expect(sandboxSchema().parse({ runtime: ['lib'] })).toEqual({ runtime: [join(process.cwd(), 'lib')] });
});
