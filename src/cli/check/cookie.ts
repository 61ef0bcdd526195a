import { messageOf } from '#core';
import { PluginError, type Runner } from '../../index.js';
import { PluginRun } from './plugin-run.js';
import type { PluginUnderTest } from './plugin-under-test.js';
import { type CheckResult, fail, pass, setupRemedy } from './result.js';

export async function checkCookie(tested: PluginUnderTest): Promise<CheckResult> {
  const { cookieKey, cookieValue } = tested.handshake;
  const remedy = `If ${cookieKey} is missing or wrong, print "is a plugin" on stderr, and exit with code 1.`;
  const cases = { [`Without ${cookieKey}`]: {}, [`With a wrong ${cookieKey}`]: { [cookieKey]: `not-${cookieValue}` } };
  for (const [when, cookie] of Object.entries(cases)) {
    await using run = new PluginRun(tested);
    const runner: Runner = (spec, spawn) => {
      const { [cookieKey]: _rightCookie, ...env } = spec.env;
      return spawn({ ...spec, env: { ...env, ...cookie } });
    };
    const error = await run.start({ runner }).catch((thrown: unknown) => thrown);
    if (run.handshake) return fail(`${when}, the plugin still runs.`, remedy);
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
