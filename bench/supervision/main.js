// Measures what supervision promises. `npm run bench:supervision` runs this. It exits with 1 if any call fails.
import { Flags } from '../flags.js';
import { FLOODS } from '../floods/floods.js';
import { floodAHost } from '../floods/trial.js';
import { describeMachine } from '../machine.js';
import { median } from '../statistics.js';
import { figure, printTable, times } from '../table.js';
import { timeCrashNotices } from './crash-notice.js';
import { throughKills, throughReloads } from './failed-calls.js';
import { costPerPlugin } from './scale.js';
import { watchCost } from './watch-cost.js';

const NOTICE_TARGET_MS = 50;
const SCALE_TARGET = 1.5;
const FLOOD_TARGETS = { peakMiB: 600, slowestMs: 250 };
const WATCH_TARGET_PERCENT = 2;
const DEFAULT_COUNT = 100;

/** @param {boolean} met */
const verdict = (met) => (met ? 'met' : 'MISSED');

/** @type {(title: string, result: Awaited<ReturnType<typeof throughKills>>) => void} */
function printFailures(title, { calls, failures }) {
  const row = [
    calls.toLocaleString('en-US'),
    String(failures.total),
    '0',
    verdict(failures.total === 0),
    `${failures}`,
  ];
  printTable(title, [['calls', 'failed', 'target'], row], 0);
  if (failures.total > 0) process.exitCode = 1;
}

/** @type {Record<string, (count: number) => Promise<void> | void>} */
const FIGURES = {
  reloads: async (count) => printFailures(`${count} reloads under load`, await throughReloads(count)),
  kills: async (count) => printFailures(`${count} kills in a pool of two, idempotent calls`, await throughKills(count)),

  async crash(count) {
    const { rejection, event } = await timeCrashNotices(count);
    const rows = Object.entries({ 'CRASHED rejection': rejection, 'crashed event': event }).map(([label, samples]) => {
      const worst = Math.max(...samples);
      return [label, figure(median(samples)), figure(worst), `${NOTICE_TARGET_MS}`, verdict(worst <= NOTICE_TARGET_MS)];
    });
    printTable(`From a kill to its report, in ms, over ${count} kills`, [['', 'median', 'worst', 'target'], ...rows]);
  },

  scale(count) {
    const fewer = Math.ceil(count / 10);
    const [few, many] = [costPerPlugin(fewer), costPerPlugin(count)];
    /** @type {(label: string, key: keyof typeof few) => string[]} */
    const row = (label, key) => {
      const ratio = many[key] / few[key];
      const met = ratio <= SCALE_TARGET && ratio >= 1 / SCALE_TARGET;
      return [label, figure(few[key]), figure(many[key]), times(ratio), `within ${SCALE_TARGET}x`, verdict(met)];
    };
    printTable('Cost of each plugin under one host', [
      ['', `of ${fewer}`, `of ${count}`, 'ratio', 'target'],
      row('start time, ms', 'startMs'),
      row('host heap, KiB', 'heapKiB'),
      row('host resident memory, KiB', 'rssKiB'),
    ]);
  },
  watch(count) {
    const percent = 100 * watchCost(10 * count);
    const row = [figure(percent), `${WATCH_TARGET_PERCENT}`, verdict(percent < WATCH_TARGET_PERCENT)];
    printTable(`Watching ${10 * count} idle plugins for a minute`, [['% of a core', 'target'], row], 0);
  },
  async floods() {
    const rows = [['', 'ends as', 'peak MiB', 'slowest call beside it, ms', '']];
    for (const name of chosenFloods) {
      const { count, unit } = FLOODS[/** @type {keyof typeof FLOODS} */ (name)];
      for (const size of [count, 10 * count]) {
        const { outcome, peakMiB, slowestMs } = await floodAHost(name, size);
        const met = peakMiB < FLOOD_TARGETS.peakMiB && slowestMs < FLOOD_TARGETS.slowestMs;
        rows.push([
          `${size.toLocaleString('en-US')} ${unit}`,
          outcome,
          figure(peakMiB),
          figure(slowestMs),
          verdict(met),
        ]);
      }
    }
    const targets = `under ${FLOOD_TARGETS.peakMiB} MiB and ${FLOOD_TARGETS.slowestMs} ms`;
    printTable(`Floods of a host with a heap of 256 MiB. Targets: ${targets}`, rows, 2);
  },
};

const flags = new Flags(`Usage: npm run bench:supervision -- [flags]

  --figures A,B  of ${Object.keys(FIGURES).join(', ')}
  --floods A,B   of ${Object.keys(FLOODS).join(', ')}
  --count N      how many reloads, kills and plugins, and a tenth of the watched plugins; default ${DEFAULT_COUNT}`);
const chosen = flags.someOf('figures', Object.keys(FIGURES));
const chosenFloods = flags.someOf('floods', Object.keys(FLOODS));
const count = flags.whole('count', DEFAULT_COUNT);

console.log(describeMachine());
for (const name of chosen) await FIGURES[name]?.(count);
