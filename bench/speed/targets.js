import { median } from '../statistics.js';

/** @import { Metric, Samples } from './workloads.js' */
/** @typedef {[Metric, ours: string[], bound: keyof typeof BOUNDS, limit: number, peer: string]} Target */

const BOUNDS = /** @satisfies {Record<string, (ratio: number, limit: number) => boolean>} */ ({
  'at least': (ratio, limit) => ratio >= limit,
  'at most': (ratio, limit) => ratio <= limit,
  below: (ratio, limit) => ratio < limit,
});

const BOTH = ['execute', 'zod'];

/** @type {Target[]} */
const TARGETS = [
  ['serial', BOTH, 'at least', 1, 'vscode-jsonrpc'],
  ['serial', BOTH, 'at least', 2, 'go-plugin'],
  ['serial', BOTH, 'at least', 6, 'grpc-js'],
  ['concurrent', BOTH, 'at least', 4, 'vscode-jsonrpc'],
  ['concurrent', BOTH, 'at least', 3, 'go-plugin'],
  ['concurrent', BOTH, 'at least', 1, 'fork'],
  ['bytes', ['zod'], 'at least', 1, 'grpc-js'],
  ['stream', ['zod'], 'at least', 1, 'grpc-js'],
  ['serial', ['host-to-go'], 'at least', 0.9, 'grpc-js-to-go'],
  ['concurrent', ['host-to-go'], 'at least', 0.9, 'grpc-js-to-go'],
  ['start', ['execute'], 'at most', 1.1, 'grpc-js'],
  ['start', ['execute'], 'at most', 1.1, 'grpc-js-bare'],
  ['start', ['zod'], 'below', 1, 'mcp'],
  ['memory', BOTH, 'at most', 1.1, 'grpc-js'],
  ['memory', BOTH, 'at most', 1.1, 'grpc-js-bare'],
];

/**
 * Each target, with a result if both its sides were measured. The ratio is that of the medians. `pairs` are the
 * ratios of samples that were taken in the same pass, which show how far it can be trusted.
 * @param {Samples} samples
 */
export function judge(samples) {
  return TARGETS.flatMap(([metric, contenders, bound, limit, peer]) =>
    contenders.map((contender) => {
      const target = { metric, contender, bound, limit, peer };
      const [ours, theirs] = [samples[metric]?.[contender], samples[metric]?.[peer]];
      if (!ours || !theirs) return { ...target, result: undefined };
      const ratio = median(ours) / median(theirs);
      const pairs = ours.map((value, index) => value / Number(theirs[index]));
      return { ...target, result: { ratio, pairs, met: BOUNDS[bound](ratio, limit) } };
    }),
  );
}
