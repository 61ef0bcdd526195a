import { execFileSync, spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { GO_BIN } from './go-programs.js';

const BENCH = join(import.meta.dirname, '..');

/** @param {string} path */
const changedAt = (path) => statSync(join(BENCH, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Installs the peers' packages, unless the install is newer than the lock file. */
export function installPeers() {
  if (changedAt('node_modules/.package-lock.json') > changedAt('package-lock.json')) return;
  console.error('Installing the peers in bench/node_modules.');
  execFileSync('npm', ['ci', '--prefix', BENCH, '--no-audit', '--no-fund'], { stdio: ['ignore', 2, 2] });
}

/** Builds the Go host and plugin. Returns Go's version, or undefined if Go is not installed. */
export function buildGo() {
  const { error, stdout } = spawnSync('go', ['env', 'GOVERSION'], { encoding: 'utf8' });
  if (error && 'code' in error && error.code === 'ENOENT') return undefined;
  execFileSync('go', ['build', '-o', `${GO_BIN}/`, './host', './plugin'], {
    cwd: join(BENCH, 'go'),
    stdio: ['ignore', 2, 2],
  });
  return stdout.trim();
}
