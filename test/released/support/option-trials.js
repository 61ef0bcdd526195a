import { inspect } from 'node:util';
import { expect } from 'vitest';
import { membersOf, uncovered } from './graphs.js';

/** One object for each sample value of each member of `node`. */
export function casesOf(node, samples) {
  return membersOf(node).flatMap((name) => (samples[name] ?? []).map((value) => ({ [name]: value })));
}

/** Adds to a case what it needs in order to be valid: one of `path`, `command` and `url`. */
export function located(options, whereabouts, url) {
  if (['path', 'command', 'url'].some((key) => key in options)) return options;
  const isForHttp = options.protocol === 'http' || 'healthUrl' in options || 'headers' in options;
  return { ...(isForHttp ? { url } : whereabouts), ...options };
}

/**
 * Gives `attempt` each case, and expects it to get past the check of its options. It may fail later, as it does for a
 * plugin that is absent. `refusal` is the code of an option that is refused.
 */
export async function expectAccepted(node, cases, attempt, refusal = 'INVALID_CONFIG') {
  expect(cases.length).toBeGreaterThan(4);
  expect(uncovered(node, cases), 'released options that have no value in samples.js').toEqual([]);
  const errorOf = (options) =>
    attempt(options).then(
      async (started) => void (await started?.close?.()),
      (error) => error,
    );
  // Otherwise the attempt ends before the options are read, and proves nothing.
  expect(await errorOf({ madeUpOption: true })).toMatchObject({ code: refusal });
  const refused = [];
  for (const options of cases) {
    const error = await errorOf(options);
    if (error && (error.code === refusal || error.name !== 'PluginError')) {
      refused.push(`${inspect(options, { depth: 2, breakLength: Infinity })}: ${error.message}`);
    }
  }
  expect(refused).toEqual([]);
}
