import { expect, test } from 'vitest';
import { FLOODS } from '../bench/floods/floods.js';
import { floodAHost } from '../bench/floods/trial.js';

// The benchmark has more kinds, and the times.
test.each([
  ['rightRows', 'ok 1'],
  ['wrongRows', 'INVALID_RESULT'],
  ['failedChecks', 'INVALID_RESULT'],
  ['unfinishedRequests', '300 held back, 0 refused'],
  ['unreadReplies', 'ok 80', 80],
  ['output', 'printed'],
])(
  'a host with a small heap lives through a flood of %s',
  { timeout: 120_000 },
  async (name, outcome, count = FLOODS[name].count) => {
    // With a deadline, the outcome would depend on how busy the machine is.
    const survived = await floodAHost(name, count, Number.POSITIVE_INFINITY);
    expect(survived).toMatchObject({ outcome, afterwards: 'ok 2' });
    expect(survived.peakMiB).toBeLessThan(600);
  },
);
