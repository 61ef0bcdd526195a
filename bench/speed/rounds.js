import { runTrial } from './trial.js';

/** @import { Contender } from './roster.js' */
/** @import { Settings } from './trial.js' */
/** @import { Samples, Workload } from './workloads.js' */

/**
 * Gives each contender its turn in each round. The order moves on from round to round, so that a drift in the
 * machine's speed favours none.
 * @param {Contender[]} contenders
 * @param {Workload[]} workloads
 * @param {Settings & { rounds: number }} settings
 */
export async function runRounds(contenders, workloads, settings) {
  /** @type {Samples} */
  const samples = {};
  for (let round = 0; round < settings.rounds; round++) {
    console.error(`Round ${round + 1} of ${settings.rounds}`);
    const first = Math.ceil((round * contenders.length) / settings.rounds) % contenders.length;
    for (const pass of passesOf(workloads)) {
      for (const contender of [...contenders.slice(first), ...contenders.slice(0, first)]) {
        const own = pass.filter((workload) => contender.workloads.includes(workload));
        if (own.length === 0) continue;
        for (const [metric, value] of await runTrial(contender, own, settings)) {
          const earlier = samples[metric]?.[contender.name] ?? [];
          samples[metric] = { ...samples[metric], [contender.name]: [...earlier, value] };
        }
      }
    }
  }
  return samples;
}

/**
 * Idle memory needs a plugin that has done no work, so it has a pass of its own. Every pass can time a start.
 * @param {Workload[]} workloads
 */
function passesOf(workloads) {
  const working = workloads.filter((workload) => workload !== 'memory');
  const idle = workloads.filter((workload) => workload === 'memory' || workload === 'start');
  if (!idle.includes('memory')) return [working];
  return working.some((workload) => workload !== 'start') ? [idle, working] : [idle];
}
