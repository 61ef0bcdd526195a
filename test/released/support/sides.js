import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { application } from '../../support/application.js';
import { isAlive } from '../../support/processes.js';
import { RELEASES, TODAY } from './builds.js';

/** Each release with today's build, both ways round. */
export const PAIRS = RELEASES.flatMap((release) => [
  { title: `a plugin of ${release.name} under today's host`, release, pluginBuild: release, hostBuild: TODAY },
  { title: `today's plugin under a host of ${release.name}`, release, pluginBuild: TODAY, hostBuild: release },
]);

/** An application on `build`, with `files` and all of test/released/programs in it. Gives its folder. */
export function programsOn(build, files) {
  const dir = application(build.root, files);
  cpSync(join(import.meta.dirname, '../programs'), dir, { recursive: true });
  return dir;
}

/** Launch options for the probe plugin on `build`. */
export function probeOn(build) {
  return { command: 'node', args: [join(programsOn(build), 'probe.js')] };
}

/** A detached plugin has no host to stop it, if the test fails before another host takes it over. */
export function killAfterTest({ pid }) {
  onTestFinished(() => void (isAlive(pid) && process.kill(pid, 'SIGKILL')));
}

/** The host package of `build`, with the programs' contracts. What it starts is closed when the test ends. */
export function hostSide(build) {
  const require = createRequire(join(programsOn(build), 'package.json'));
  const api = require('@outrigger/host');
  const closedAfterTest =
    (start) =>
    async (...args) => {
      const started = await start(...args);
      onTestFinished(() => started.close());
      return started;
    };
  return {
    ...api,
    ...require('./contracts.js'),
    ...require('./calls.js'),
    launch: closedAfterTest(api.launch),
    connect: closedAfterTest(api.connect),
    createHost: closedAfterTest(api.createHost),
  };
}
