import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect } from 'vitest';
import { put } from '../../support/files.js';
import { untilGone } from '../../support/processes.js';
import { succeed } from './commands.js';

export const SCENARIO = join(import.meta.dirname, '..', 'scenario');

/** Makes `dir` a project with the scenario in it, as JavaScript in the format `esm` or `cjs`. */
export function writeScenario(dir, format = 'esm') {
  put(join(dir, 'package.json'), JSON.stringify({ type: format === 'esm' ? 'module' : 'commonjs' }));
  cpSync(join(SCENARIO, 'sums.proto'), join(dir, 'sums.proto'));
  for (const name of readdirSync(SCENARIO).filter((each) => /\.[jt]s$/.test(each))) {
    const { code } = transformSync(readFileSync(join(SCENARIO, name), 'utf8'), { loader: 'ts', format });
    put(join(dir, name.replace(/ts$/, 'js')), code);
  }
  return dir;
}

/** Runs the scenario's host with `command`. `choices` are those of scenario/main.ts. */
export async function play(dir, [command, ...args] = [process.execPath, 'main.js'], choices = {}) {
  const env = { SCENARIO: JSON.stringify(choices), OUTRIGGER_LOG: 'warn' };
  const output = await succeed(dir, command, args, env).catch((error) => {
    if (choices.ending === 'kill' && error.signal === 'SIGKILL' && !error.timedOut) return error.all;
    throw error;
  });
  expect(output).not.toMatch(/Warning|Outrigger:/);
  return { output, ...(await checkReport(dir)) };
}

/** The scenario writes its report after its last step. No process that the report lists may be left. */
export async function checkReport(dir) {
  const report = JSON.parse(readFileSync(join(dir, 'report.json'), 'utf8'));
  rmSync(join(dir, 'report.json'));
  expect(new Set(report.pids).size).toBeGreaterThan(2);
  await untilGone(report.pids);
  return report;
}
