import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_MAX_MESSAGE_BYTES, type Invoke, messageOf, NO_BROKER, noop, serviceContext } from '#core';
import { Instance } from '../instance/instance.js';
import { profileOf } from '../instance/profile.js';
import { type HostFeatures, StartAttempt } from '../instance/start/attempt.js';
import type { StartDeadline } from '../instance/start/deadline.js';
import { describeExit } from '../process/owned-process.js';
import type { Adapter, AdapterSetup } from './adapter.js';
import { InProcessSession } from './session.js';

const RETRY_MS = 100;

/** As `startGrpcPlugin`, for a plugin that has an adapter. Its first answer is the answer to a health check. */
export function startAdapted(
  adapter: Adapter,
  options: AdapterSetup['options'],
  deadline: StartDeadline,
  host: HostFeatures,
): Promise<Instance> {
  const { maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES } = options;
  const attempt = new StartAttempt(options, deadline, host);
  const { log, quota, output } = attempt;
  log.settle();
  return attempt.run(async () => {
    const toHost: Invoke = (call) => session.toHost(call);
    const adapted = await attempt.spawn(
      async () => adapter({ options, maxMessageBytes, quota, log, output, toHost }),
      (exit) => `it ${describeExit(exit)} before its first answer.`,
    );
    const { served, process, dispose = async () => {} } = adapted;
    const context = served?.context ?? serviceContext({ plugin: log.name, log: log.logger, broker: NO_BROKER });
    const session = new InProcessSession(adapted, options, log, quota, { context, maxMessageBytes });
    attempt.session = session;
    await deadline.within('it had not answered', () => untilHealthy(session, deadline));
    const info = profileOf(served?.description, { chosen: log.name, fallback: host.fallbackName }, undefined);
    return new Instance({ info, options, session, log, output, process, files: { remove: dispose, disown: noop } });
  });
}

/** Retries, since an HTTP service may still be starting. */
async function untilHealthy(session: InProcessSession, deadline: StartDeadline): Promise<void> {
  const { signal } = deadline;
  while (!signal.aborted) {
    try {
      return await session.ping({ signal, timeoutMs: Number.POSITIVE_INFINITY });
    } catch (error) {
      if (!signal.aborted) deadline.stage = `it was not ready (${messageOf((error as Error).cause ?? error)})`;
      await sleep(RETRY_MS, undefined, { signal });
    }
  }
}
