import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { folder } from '../support/files.js';
import { run } from '../support/processes.js';
import { exclusively } from './support/cache.js';
import { buildGo } from './support/go.js';
import { pythonEnv } from './support/python.js';

test('a missing tool is a failure that names it', async () => {
  vi.stubEnv('PATH', folder());
  onTestFinished(() => vi.unstubAllEnvs());
  await expect(buildGo('test/system/go/plugin')).rejects.toThrow('The system tests need go,');
  await expect(pythonEnv()).rejects.toThrow('The system tests need python3,');
});

test('a build keeps other processes out until it has ended', async () => {
  const path = join(folder(), 'built');
  const tryLock = async () => (await run('flock', ['--nonblock', `${path}.lock`, 'true']).done).exitCode;
  expect(await exclusively(path, tryLock)).toBe(1);
  expect(await tryLock()).toBe(0);
});
