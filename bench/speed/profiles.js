import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { printTable } from '../table.js';

/** @import { Profiler, Runtime } from 'node:inspector' */

/** The first that matches a function's name and file takes its own time. JSON's functions count as their caller's. */
const GROUPS = Object.entries({
  idle: /^\(idle\)/,
  GC: /^\(garbage collector\)/,
  JSON: /^(to|from)Value /,
  'grpc-js': /node_modules\/(@grpc|protobufjs|@protobufjs)\//,
  zod: /node_modules\/zod\//,
  benchmark: /\/bench\//,
  Outrigger: /\/(sdk\/)?dist\//,
  Node: /./,
});

/**
 * Prints where the time went in the profiles that a run has written.
 * @param {string} dir
 */
export function printProfiles(dir) {
  const rows = [['', ...GROUPS.map(([name]) => name)]];
  for (const contender of readdirSync(dir)) {
    for (const side of readdirSync(join(dir, contender))) {
      const folder = join(dir, contender, side);
      const micros = GROUPS.map(() => 0);
      for (const file of readdirSync(folder)) addUp(JSON.parse(readFileSync(join(folder, file), 'utf8')), micros);
      const total = micros.reduce((sum, each) => sum + each);
      if (total > 0) rows.push([`${contender}, ${side}`, ...micros.map((each) => ((100 * each) / total).toFixed(0))]);
    }
  }
  printTable("Percent of each process's time, its start and warm-up included", rows);
}

/** @type {(profile: Profiler.Profile, micros: number[]) => void} */
function addUp({ nodes, samples = [], timeDeltas = [] }, micros) {
  /** @param {Runtime.CallFrame} frame */
  const groupOf = ({ functionName, url }) => GROUPS.findIndex(([, pattern]) => pattern.test(`${functionName} ${url}`));
  const groups = new Map(nodes.map(({ id, callFrame }) => [id, groupOf(callFrame)]));
  for (const [index, id] of samples.entries()) {
    const group = Number(groups.get(id));
    micros[group] = Number(micros[group]) + Number(timeDeltas[index]);
  }
}
