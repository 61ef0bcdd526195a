import { messageOf, quote } from '#core';
import { type LoadOptions, PluginError, type RunningPlugin } from '../../index.js';
import { checkDescribe, checkErrors, checkHealth, DESCRIBE_REMEDY } from './calls.js';
import { checkCookie } from './cookie.js';
import { PluginRun } from './plugin-run.js';
import { type PluginUnderTest, resolvePluginUnderTest } from './plugin-under-test.js';
import { type CheckResult, fail, failedWith, pass, setupRemedy } from './result.js';
import { checkStop } from './stop.js';
import { checkTls } from './tls.js';

const CHECKS = ['cookie', 'handshake', 'health', 'describe', 'errors', 'tls', 'shutdown', 'leftovers'] as const;
const CALL_TIMEOUT_MS = 5000;
const HANDSHAKE_REMEDY =
  'Listen, print "1|1|unix|<socket path>|grpc" and a newline on stdout, flush, and keep running.';
const HOOK_REMEDY =
  'Give the plugin its settings with --set, and its host services with --services. ' +
  'check runs no other plugin, so ctx.use() fails in a hook.';

type Check = (typeof CHECKS)[number];
type Blocker = Check | 'the start';
export interface NamedCheckResult extends CheckResult {
  readonly check: Check;
}

/**
 * Tests a plugin against the protocol, starting it five times in a row. Reports every check, always in the same order.
 * Rejects only if `target` cannot be read, or with `CANCELLED`.
 */
export async function checkPlugin(
  target: LoadOptions,
  onResult: (result: NamedCheckResult) => void,
  signal?: AbortSignal,
): Promise<NamedCheckResult[]> {
  const results: NamedCheckResult[] = [];
  for await (const unnamed of runChecks(await resolvePluginUnderTest(target, signal))) {
    if (signal?.aborted) throw new PluginError('CANCELLED', 'The check was cancelled.', { cause: signal.reason });
    const result = { check: CHECKS[results.length] as Check, ...unnamed };
    results.push(result);
    onResult(result);
  }
  return results;
}

/** Yields one result for each of `CHECKS`, in order. */
async function* runChecks(tested: PluginUnderTest): AsyncGenerator<CheckResult> {
  yield await checkCookie(tested);
  const blocker = yield* checkRunningPlugin(tested);
  if (blocker) return yield* Array<CheckResult>(3).fill(blockedBy(blocker));
  yield await checkTls(tested, CALL_TIMEOUT_MS);
  const { shutdown, leftovers = blockedBy('shutdown') } = await checkStop(tested);
  yield* [shutdown, leftovers];
}

/** Yields the results of handshake, health, describe and errors. If the start fails, returns what is to blame. */
async function* checkRunningPlugin(tested: PluginUnderTest): AsyncGenerator<CheckResult, Blocker | undefined> {
  await using run = new PluginRun(tested);
  let plugin: RunningPlugin;
  try {
    // Batching is off, because a Go host does not use it, so each method must also work without it.
    plugin = await run.start({ pipeline: false });
  } catch (error) {
    // The host calls Describe as part of the start, so a failed start can be the fault of Describe.
    if (run.handshake && /could not be started: (Describe failed|it calls itself)/.test(messageOf(error))) {
      yield* [checkHandshake(run), blockedBy('describe'), fail(error, DESCRIBE_REMEDY), blockedBy('describe')];
      return 'describe';
    }
    const isFromHook = /failed in its \w+ hook|its start hook had not finished/.test(messageOf(error));
    if (run.handshake && (isFromHook || failedWith(error, 'INVALID_CONFIG'))) {
      yield* [checkHandshake(run), fail(error, HOOK_REMEDY), blockedBy('the start'), blockedBy('the start')];
      return 'the start';
    }
    yield fail(error, setupRemedy(error) ?? HANDSHAKE_REMEDY);
    yield* Array<CheckResult>(3).fill(blockedBy('handshake'));
    return 'handshake';
  }
  yield checkHandshake(run);
  const client = {
    dispense: plugin.dispense,
    callOptions: { timeoutMs: CALL_TIMEOUT_MS, signal: tested.signal },
  };
  for (const check of [checkHealth, checkDescribe, checkErrors]) yield await check(client);
  return undefined;
}

/** Our host has already accepted the handshake line. A Go host also requires that nothing is printed before it. */
function checkHandshake({ stdout, handshake = [] }: PluginRun): CheckResult {
  const [first = ''] = stdout.split('\n', 1);
  if (/^\d+\|\d+\|/.test(first)) return pass(`The plugin uses protocol version ${handshake[1]}, over ${handshake[2]}.`);
  const detail = `The plugin's stdout begins with ${quote(first)}. A Go host would read that line as the handshake.`;
  return fail(detail, 'Print nothing on stdout before the handshake line. Log to stderr.');
}

function blockedBy(blocker: Blocker): CheckResult {
  return fail(`Not checked, since ${blocker} failed.`, `Fix the ${blocker.replace('the ', '')} failure first.`);
}
