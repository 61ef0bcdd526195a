import { messageOf, quote } from '#core';
import { type LoadOptions, PluginError, type RunningPlugin } from '../../index.js';
import { checkDescribe, checkErrors, checkHealth, DESCRIBE_REMEDY } from './calls.js';
import { checkCookie } from './cookie.js';
import { checkStop } from './stop.js';
import { type Subject, subjectOf } from './subject.js';
import { checkTls } from './tls.js';
import { Trial } from './trial.js';
import { fail, pass, setupRemedy, type Verdict } from './verdict.js';

const CHECKS = ['cookie', 'handshake', 'health', 'describe', 'errors', 'tls', 'shutdown', 'leftovers'] as const;
const CALL_TIMEOUT_MS = 5000;
const HANDSHAKE_REMEDY =
  'Listen, print "1|1|unix|<socket path>|grpc" and a newline on stdout, flush, and keep running.';

type Check = (typeof CHECKS)[number];
export interface CheckResult extends Verdict {
  readonly check: Check;
}

/**
 * Tries a plugin against the protocol, in five starts, one after the other. It reports every check, always in the
 * same order. It rejects only if `target` cannot be read, or with `CANCELLED`.
 */
export async function checkPlugin(
  target: LoadOptions,
  onResult: (result: CheckResult) => void,
  signal?: AbortSignal,
): Promise<CheckResult[]> {
  const results: CheckResult[] = [];
  for await (const verdict of verdicts(await subjectOf(target, signal))) {
    if (signal?.aborted) throw new PluginError('CANCELLED', 'The check was cancelled.', { cause: signal.reason });
    const result = { check: CHECKS[results.length] as Check, ...verdict };
    results.push(result);
    onResult(result);
  }
  return results;
}

/** One for each of `CHECKS`. */
async function* verdicts(subject: Subject): AsyncGenerator<Verdict> {
  yield await checkCookie(subject);
  const blocker = yield* whileRunning(subject);
  if (blocker) return yield* Array<Verdict>(3).fill(blockedBy(blocker));
  yield await checkTls(subject, CALL_TIMEOUT_MS);
  const { shutdown, leftovers = blockedBy('shutdown') } = await checkStop(subject);
  yield* [shutdown, leftovers];
}

/** Handshake, health, describe and errors. Returns the check that kept the plugin from starting, if one did. */
async function* whileRunning(subject: Subject): AsyncGenerator<Verdict, Check | undefined> {
  await using trial = new Trial(subject);
  let plugin: RunningPlugin;
  try {
    // Each method must be served outside the pipeline too, and a Go host calls it there.
    plugin = await trial.start({ pipeline: false });
  } catch (error) {
    // The host's start takes in Describe.
    if (trial.handshake && /could not be started: (Describe failed|it calls itself)/.test(messageOf(error))) {
      yield* [judgeHandshake(trial), blockedBy('describe'), fail(error, DESCRIBE_REMEDY), blockedBy('describe')];
      return 'describe';
    }
    yield fail(error, setupRemedy(error) ?? HANDSHAKE_REMEDY);
    yield* Array<Verdict>(3).fill(blockedBy('handshake'));
    return 'handshake';
  }
  yield judgeHandshake(trial);
  const probe = {
    dispense: plugin.dispense,
    limit: { timeoutMs: CALL_TIMEOUT_MS, signal: subject.signal },
    offersServices: Boolean(subject.services?.length),
  };
  for (const check of [checkHealth, checkDescribe, checkErrors]) yield await check(probe);
  return undefined;
}

/** The host has accepted the line. A Go host is stricter about what comes before it. */
function judgeHandshake({ stdout, handshake = [] }: Trial): Verdict {
  const [first = ''] = stdout.split('\n', 1);
  if (/^\d+\|\d+\|/.test(first)) return pass(`It speaks version ${handshake[1]}, over ${handshake[2]}.`);
  const detail = `Its stdout begins with ${quote(first)}, which a Go host would take for the handshake.`;
  return fail(detail, 'Print nothing on stdout before the handshake line. Log to stderr.');
}

function blockedBy(check: Check): Verdict {
  return fail(`Not checked, since ${check} failed.`, `Put ${check} right first.`);
}
