// Measures Outrigger and its peers side by side. `npm run bench` runs this.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { Flags } from '../flags.js';
import { describeMachine } from '../machine.js';
import { drawChart, PANELS } from './chart.js';
import { buildGo, installPeers } from './prepare.js';
import { printProfiles } from './profiles.js';
import { printMetrics, printTargets } from './report.js';
import { ROSTER } from './roster.js';
import { runRounds } from './rounds.js';
import { judge } from './targets.js';
import { WORKLOADS } from './workloads.js';

const NAMES = ROSTER.map(({ name }) => name);
const DEFAULTS = { rounds: 5, seconds: 0.5, warmup: 10_000 };
const flags = new Flags(`Usage: npm run bench -- [flags]

  --contenders A,B  of ${NAMES.join(', ')}
  --workloads A,B   of ${WORKLOADS.join(', ')}
  --rounds N        default ${DEFAULTS.rounds}
  --seconds S       how long each sample runs, after half as long unmeasured; default ${DEFAULTS.seconds}
  --warmup N        the least number of small calls before a process's first sample; default ${DEFAULTS.warmup}
  --cpu-prof DIR    write profiles of the Node processes to DIR/CONTENDER/client and DIR/CONTENDER/plugin,
                    and print where the time went
  --json FILE       write every sample, and the verdicts
  --chart FILE      write an SVG chart`);

const names = flags.someOf('contenders', NAMES);
const workloads = flags.someOf('workloads', WORKLOADS);
const [jsonFile, chartFile, profileDir] = ['json', 'chart', 'cpu-prof'].map((name) => flags.text(name));
const settings = {
  rounds: flags.whole('rounds', DEFAULTS.rounds),
  seconds: flags.positive('seconds', DEFAULTS.seconds),
  warmup: flags.whole('warmup', DEFAULTS.warmup),
};
const charted = PANELS.map(({ metric }) => metric);
if (chartFile && !charted.every((metric) => workloads.some((workload) => workload === metric))) {
  flags.refuse(`--chart needs the workloads ${charted.join(', ')}.`);
}

const chosen = ROSTER.filter(({ name }) => names.includes(name));
const go = chosen.some(({ needs }) => needs === 'go') ? buildGo() : undefined;
/** @type {Record<string, string>} */
const leftOut = {};
for (const { name, needs, workloads: own } of chosen) {
  if (!own.some((workload) => workloads.includes(workload))) leftOut[name] = `it runs only ${own.join(', ')}`;
  else if (needs === 'go' && !go) leftOut[name] = 'Go is not installed';
}
const contenders = chosen.filter(({ name }) => !leftOut[name]);
const machine = describeMachine() + (go ? `, ${go}` : '');
console.log(`${machine}\n${settings.rounds} rounds, ${settings.seconds} s a sample`);
for (const [name, reason] of Object.entries(leftOut)) console.log(`Left out: ${name}, because ${reason}.`);
if (contenders.length === 0) flags.refuse('That leaves nothing to measure.');
if (contenders.some(({ needs }) => needs === 'peers')) installPeers();

const samples = await runRounds(contenders, workloads, { ...settings, profileDir: profileDir && resolve(profileDir) });
const targets = judge(samples);
printMetrics(samples);
printTargets(targets);
if (profileDir) printProfiles(profileDir);
if (profileDir) console.log(`The profiler slowed these figures. Its files are in ${profileDir}.`);
if (jsonFile) save(jsonFile, `${JSON.stringify({ machine, settings, leftOut, samples, targets }, null, 2)}\n`);
if (chartFile) save(chartFile, drawChart(samples));

/** @type {(file: string, content: string) => void} */
function save(file, content) {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content);
}
