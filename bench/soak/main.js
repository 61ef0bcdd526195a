// Calls a pool while its processes are killed, frozen and reloaded, another plugin floods the host, and the logger
// fails. `npm run soak` runs this.
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Flags } from '../flags.js';
import { children } from './census.js';
import { CHECK_NAMES, Findings } from './checks.js';
import { signalChild } from './faults.js';
import { soak } from './soak.js';

const DEFAULTS = { seconds: 60, patience: 20 };
const flags = new Flags(`Usage: npm run soak -- [flags]

  --seed N        fixes the choice of calls and faults, though not their timing; default: random
  --seconds S     how long the load runs; default ${DEFAULTS.seconds}
  --patience S    how long to wait for anything that must come to an end; default ${DEFAULTS.patience}
  --sabotage A,B  misbehave so as to break these checks: ${CHECK_NAMES.join(', ')}`);

const settings = {
  seed: flags.whole('seed', randomInt(1, 2 ** 31)),
  seconds: flags.positive('seconds', DEFAULTS.seconds),
  patienceMs: flags.positive('patience', DEFAULTS.patience) * 1000,
  sabotaged: flags.someOf('sabotage', CHECK_NAMES, []),
  dir: mkdtempSync(join(tmpdir(), 'soak-')),
};
// Writing to each opens its descriptors now, before they are counted.
process.stderr.write('');
console.log(`Soak with --seed ${settings.seed} --seconds ${settings.seconds}`);

const findings = new Findings();
try {
  await soak(settings, findings);
} finally {
  for (const pid of await children()) await signalChild(pid, 'SIGKILL');
  rmSync(settings.dir, { recursive: true, force: true });
}
findings.print();
// A call that never settles could keep the process alive.
process.stdout.write('', () => process.exit(findings.clean ? 0 : 1));
