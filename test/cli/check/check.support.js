import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { folder } from '../../support/files.js';
import { fromFixture } from '../../support/hosting.js';
import { untilGone } from '../../support/processes.js';

export const CHECKS = ['cookie', 'handshake', 'health', 'describe', 'errors', 'tls', 'shutdown', 'leftovers'];
export const ignore = () => {};
export const unpassed = (results) =>
  Object.fromEntries(results.filter((r) => r.outcome !== 'pass').map((r) => [r.check, r]));
export const failing = (text) => ({
  outcome: 'fail',
  detail: expect.stringContaining(text),
  remedy: expect.any(String),
});

/** The fixture with these habits, and the proof that nothing is left of it or of the check. */
export function flawed(habits, options) {
  const [pids, tmp] = [join(folder(), 'pids'), folder()];
  vi.stubEnv('TMPDIR', tmp);
  onTestFinished(() => vi.unstubAllEnvs());
  const started = () => (existsSync(pids) ? readFileSync(pids, 'utf8').trim().split('\n').map(Number) : []);
  const expectNothingLeft = async () => {
    await untilGone(started());
    expect(readdirSync(tmp)).toEqual([]);
  };
  const target = { ...fromFixture('flawed.js', ...habits), env: { FLAWED_PIDS: pids }, ...options };
  return { target, started, expectNothingLeft };
}
