import { median } from '../statistics.js';
import { figure, printTable, times } from '../table.js';
import { ROSTER } from './roster.js';
import { METRICS } from './workloads.js';

/** @import { Metric, Samples } from './workloads.js' */

/**
 * The contenders that have samples of a metric, in the roster's order.
 * @param {Samples} samples
 * @param {Metric} metric
 */
export function standings(samples, metric) {
  return ROSTER.flatMap((contender) => {
    const values = samples[metric]?.[contender.name];
    return values ? [{ ...contender, values, median: median(values) }] : [];
  });
}

/** @type {(values: number[], show: (value: number) => string) => string} */
const range = (values, show) => `${show(Math.min(...values))} to ${show(Math.max(...values))}`;

/** @param {Samples} samples */
export function printMetrics(samples) {
  for (const [metric, { label, unit }] of Object.entries(METRICS)) {
    const all = standings(samples, /** @type {Metric} */ (metric));
    if (all.length === 0) continue;
    const ours = all.filter((contender) => contender.ours && !contender.needs);
    const rows = all.map((row) => [
      row.label,
      figure(row.median),
      range(row.values, figure),
      ...ours.map((own) => times(own.median / row.median)),
    ]);
    printTable(label, [['', `median ${unit}`, 'spread', ...ours.map(({ name }) => `${name} / this`)], ...rows]);
  }
}

/** @param {ReturnType<typeof import('./targets.js').judge>} verdicts */
export function printTargets(verdicts) {
  const rows = verdicts.flatMap(({ metric, contender, bound, limit, peer, result }) => {
    if (!result) return [];
    const outcome = [times(result.ratio), range(result.pairs, times), result.met ? 'met' : 'MISSED'];
    return [[METRICS[metric].label, contender, `${bound} ${limit}x ${peer}`, ...outcome]];
  });
  if (rows.length > 0) printTable('Targets', [['', 'ours', 'target', 'ratio', 'spread', ''], ...rows], 3);
  const met = verdicts.filter(({ result }) => result?.met).length;
  console.log(`\n${met} met, ${rows.length - met} missed, ${verdicts.length - rows.length} not measured in this run.`);
}
