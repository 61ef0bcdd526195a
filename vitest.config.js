import { defineConfig } from 'vitest/config';

const SLOW = 'test/**/*.slow.test.js';
const OTHER_SUITES = 'test/{system,packaging,released}/**';

const shared = {
  // These bound a test that has gone wrong. No test asserts a speed.
  testTimeout: 60_000,
  hookTimeout: 30_000,
  setupFiles: ['test/support/setup.js'],
  // The built packages run as Node runs them for a user, untouched by the test runner.
  server: { deps: { external: [/\/dist\//] } },
};

/** For the suites that need only Node, and reach no server but their own. */
const offline = {
  ...shared,
  // Where this names a file, Node 20 parses every root certificate at each start, and the tests start thousands.
  env: { NODE_EXTRA_CA_CERTS: '' },
};

export default defineConfig({
  test: {
    // Most tests wait for other processes, so the default of one worker on two cores would leave them idle.
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...offline,
          name: 'unit',
          include: ['test/**/*.test.js'],
          exclude: [OTHER_SUITES, SLOW],
          // A worker imports the host once for all its files, so a test must undo what it changes in the process.
          isolate: false,
          maxWorkers: 4,
          // Projects with different numbers of workers cannot run in one group.
          sequence: { groupOrder: 1 },
        },
      },
      // Sweeps, floods, long waits and tables that start a process for each row. Each file has a new worker, since on
      // Linux a child's peak memory, which some of them bound, begins at the size of its parent.
      { test: { ...offline, name: 'slow', include: [SLOW], exclude: [OTHER_SUITES] } },
      // One file at a time, since `npm pack` builds the checkout again under whatever is running from it.
      {
        test: {
          ...shared,
          fileParallelism: false,
          name: 'packaging',
          include: ['test/packaging/*.test.js'],
          testTimeout: 600_000,
        },
      },
      { test: { ...shared, name: 'system', include: ['test/system/**/*.test.js'] } },
      {
        test: {
          ...shared,
          name: 'released',
          include: ['test/released/**/*.test.js'],
          globalSetup: ['test/released/support/build-releases.js'],
          testTimeout: 180_000,
        },
      },
    ],
  },
});
