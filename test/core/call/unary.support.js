import { until } from '../../support/waiting.js';

/** Waits for a call of `hold` to reach its handler, or for the code with which that is aborted. */
export function holdsOn(path) {
  return {
    held: (key) => until(async () => (await path.lab.noted(key)) === 'held'),
    aborted: (key) => until(async () => (await path.lab.noted(key)) !== 'held' && path.lab.noted(key)),
  };
}
