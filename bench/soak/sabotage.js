// Ways to misbehave on purpose, one for each check, to show that the check can fail.
import { spawn } from 'node:child_process';
import { mkdtempSync, openSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PluginError } from '../../dist/index.js';

/** @import { HostOptions, Middleware } from '../../dist/index.js' */
/** @import { Check } from './checks.js' */

/** @type {unknown[]} */
const hoard = [];

/** @type {Record<Exclude<Check, 'recovery' | 'coverage'>, Middleware>} */
const MISDEEDS = {
  settles: () => new Promise(() => {}),
  answers: async () => ({ id: 'another', n: 0 }),
  errors: () => Promise.reject(new PluginError('CLOSED', 'Sabotage.')),
  once: (_call, next) => next().then(() => next()),
  processes: leaking(() => spawn('sleep', ['600'], { stdio: 'ignore' })),
  descriptors: leaking(() => openSync(import.meta.filename, 'r')),
  files: leaking(() => mkdtempSync(join(tmpdir(), 'stray-'))),
  heap: leaking(() => new Array(2 ** 21).fill(0.5)),
};

/** @type {(leak: () => unknown) => Middleware} */
function leaking(leak) {
  return (_call, next) => {
    hoard.push(leak());
    return next();
  };
}

/**
 * Host options that break these checks, from the moment when `begin` is called.
 * @param {Check[]} checks
 * @returns {{ options: HostOptions, begin(): void }}
 */
export function sabotage(checks) {
  /** @type {Middleware[]} */
  const due = [];
  /** @type {Middleware} */
  const misbehave = (call, next) => {
    if (checks.includes('coverage') && call.method.name === 'upload') throw new PluginError('CRASHED', 'Sabotage.');
    const misdeed = call.method.name === 'write' ? due[0] : undefined;
    if (!misdeed) return next();
    due.shift();
    return misdeed(call, next);
  };
  return {
    options: {
      ...(checks.length > 0 && { middleware: [misbehave] }),
      ...(checks.includes('recovery') && { restart: false }),
    },
    begin() {
      // Running twice needs a first run that succeeds, so each misdeed is done a few times.
      for (const [check, misdeed] of Object.entries(MISDEEDS)) {
        if (checks.some((name) => name === check)) due.push(...Array(4).fill(misdeed));
      }
    },
  };
}
