import { messageOf } from '#core';
import { PluginError, type Runner } from '../../index.js';
import { PluginRun } from './plugin-run.js';
import { type CheckResult, fail, pass, setupRemedy } from './result.js';
import type { Subject } from './subject.js';

export async function checkCookie(subject: Subject): Promise<CheckResult> {
  const { cookieKey, cookieValue } = subject.handshake;
  const remedy = `If ${cookieKey} is missing or wrong, print "is a plugin" on stderr, and exit with code 1.`;
  const cases = { [`Without ${cookieKey}`]: {}, [`With a wrong ${cookieKey}`]: { [cookieKey]: `not-${cookieValue}` } };
  for (const [when, cookie] of Object.entries(cases)) {
    await using run = new PluginRun(subject);
    const runner: Runner = (spec, spawn) => {
      const { [cookieKey]: _rightCookie, ...env } = spec.env;
      return spawn({ ...spec, env: { ...env, ...cookie } });
    };
    const error = await run.start({ runner }).catch((thrown: unknown) => thrown);
    if (run.handshake) return fail(`${when}, it serves all the same.`, remedy);
    const setup = setupRemedy(error);
    if (setup) return fail(error, setup);
    const problem = problemWithRefusal(error);
    if (problem) return fail(`${when}, ${problem}`, remedy);
  }
  return pass(`The plugin refuses to run without the right ${cookieKey}.`);
}

function problemWithRefusal(error: unknown): string | undefined {
  if (!(error instanceof PluginError) || typeof error.exitCode !== 'number') {
    return `the plugin does not exit: ${messageOf(error)}`;
  }
  if (!error.stderr?.includes('is a plugin')) {
    return 'the plugin exits, but its stderr does not say that it "is a plugin".';
  }
  return error.exitCode === 1 ? undefined : `the plugin exits with code ${error.exitCode}.`;
}
