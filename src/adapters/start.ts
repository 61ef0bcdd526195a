import { setTimeout as sleep } from 'node:timers/promises';
import {
  DEFAULT_MAX_MESSAGE_BYTES,
  type Invoke,
  messageOf,
  NO_BROKER,
  noop,
  PluginError,
  type Quota,
  serviceContext,
  settlesWithin,
} from '#core';
import { StartFailure } from '../instance/handshake.js';
import { profileOf } from '../instance/info.js';
import { Instance } from '../instance/instance.js';
import { loggerOf } from '../instance/output/logger.js';
import { Output } from '../instance/output/output.js';
import { PluginLog } from '../instance/output/plugin-log.js';
import { type StartDeadline, startError } from '../instance/start/deadline.js';
import { describeExit } from '../process/owned-process.js';
import type { ExitStatus } from '../process/runner.js';
import type { Adapted, Adapter, AdapterSetup } from './adapter.js';
import { InProcessSession } from './session.js';

const RETRY_MS = 100;
const KILL_WAIT_MS = 5000;

/** As `startInstance`, for a plugin that has an adapter. */
export async function startAdapted(
  adapter: Adapter,
  options: AdapterSetup['options'],
  limit: StartDeadline,
  { fallbackName, quota }: { fallbackName: string; quota: Quota },
): Promise<Instance> {
  const { maxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES } = options;
  const log = new PluginLog(loggerOf(options), options.name ?? fallbackName);
  const output = new Output(log, quota.timeSlicer, options);
  log.settle();
  let adapting: Promise<Adapted> | undefined;
  let session: InProcessSession | undefined;
  let exit: ExitStatus | undefined;
  const toHost: Invoke = (call) => (session as InProcessSession).toHost(call);
  try {
    const adapted = await limit.within(limit.stage, () => {
      adapting = (async () => adapter({ options, maxMessageBytes, quota, log, output, toHost }))();
      return adapting;
    });
    const { process, dispose = async () => {} } = adapted;
    void process?.ended.then((status) => {
      exit = status;
      limit.fail(new StartFailure('HANDSHAKE_FAILED', `it ${describeExit(status)} before its first answer.`));
    });
    const context = adapted.served?.context ?? serviceContext({ plugin: log.name, log: log.logger, broker: NO_BROKER });
    const opened = new InProcessSession(adapted, options, log, quota, { context, maxMessageBytes });
    session = opened;
    await limit.within('it had not answered', () => untilHealthy(opened, limit));
    const info = profileOf(adapted.served?.description, { chosen: log.name, fallback: fallbackName }, undefined);
    return new Instance({ info, options, session, log, output, process, files: { remove: dispose, disown: noop } });
  } catch (thrown) {
    const exitedByItself = exit;
    session?.close(new PluginError('CLOSED', 'The start has failed.'));
    if (adapting) await settlesWithin(adapting.then(undo), KILL_WAIT_MS);
    const known = thrown instanceof StartFailure || thrown instanceof PluginError;
    const problem = known ? thrown : new StartFailure('SPAWN_FAILED', messageOf(thrown), thrown);
    throw startError(problem, log.name, output, exitedByItself);
  }
}

/** A service may be on its way up. */
async function untilHealthy(session: InProcessSession, limit: StartDeadline): Promise<void> {
  const { signal } = limit;
  while (!signal.aborted) {
    try {
      return await session.ping({ signal, timeoutMs: Number.POSITIVE_INFINITY });
    } catch (error) {
      if (!signal.aborted) limit.stage = `it was not ready (${messageOf((error as Error).cause ?? error)})`;
      await sleep(RETRY_MS, undefined, { signal });
    }
  }
}

async function undo({ process, dispose }: Adapted): Promise<void> {
  process?.kill('SIGKILL');
  await process?.ended;
  await process?.drainOutput();
  await dispose?.();
}
