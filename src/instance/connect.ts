import { z } from 'zod';
import {
  type Address,
  assertLocal,
  isLocal,
  outsideRequest,
  PluginError,
  parseTarget,
  Quota,
  quote,
  type TlsOptions,
  toAddress,
} from '#core';
import { checkOptions } from '../config/check.js';
import { servicesFor } from '../permissions/services.js';
import { adopt } from '../process/adopted.js';
import { processIdentity } from '../process/identity.js';
import { type DetachedPlugin, detachedSchema } from './detached.js';
import { StartFailure } from './handshake.js';
import { STAGES } from './hooks.js';
import { nameFromPath, profileOf } from './info.js';
import { Instance } from './instance.js';
import { type ConnectOptions, connectSchema } from './options.js';
import { loggerOf } from './output/logger.js';
import { Output } from './output/output.js';
import { PluginLog } from './output/plugin-log.js';
import { publish, type RunningPlugin } from './running-plugin.js';
import { GrpcSession } from './session/grpc-session.js';
import { StartDeadline, startError } from './start/deadline.js';
import { SocketDir } from './start/socket-dir.js';

/** Connects to a plugin that runs by itself at a gRPC target. `close()` leaves it running. */
export function connect(target: string, options?: ConnectOptions): Promise<RunningPlugin<undefined>>;
/** Reattaches to a detached plugin, which then belongs to this host as if it had launched it. */
export function connect(detached: DetachedPlugin, options?: ConnectOptions): Promise<RunningPlugin>;
export function connect(
  where: string | DetachedPlugin,
  options: ConnectOptions = {},
): Promise<RunningPlugin<number | undefined>> {
  return outsideRequest(() => open(where, options));
}

async function open(where: string | DetachedPlugin, given: ConnectOptions): Promise<RunningPlugin<number | undefined>> {
  const options = checkOptions(connectSchema, given, 'connect()');
  const way = typeof where === 'string' ? toTarget(where, options) : toDetached(where, options);
  const { server, tls, detached } = way;
  const log = new PluginLog(loggerOf(options), options.name ?? way.name);
  const quota = new Quota(options);
  const output = new Output(log, quota.timeSlicer);
  const location = typeof server === 'string' ? server : server.address;
  using limit = new StartDeadline(options, `it had not answered gRPC at ${location}`);
  let dir: SocketDir | undefined;
  let session: GrpcSession | undefined;
  const place = (): ReturnType<SocketDir['place']> => {
    dir ??= new SocketDir(options);
    return dir.place((server as Address).network);
  };
  try {
    if (detached) assertStillRunning(detached);
    const opened = new GrpcSession({ server, tls, options, log, quota, place });
    session = opened;
    if (detached) opened.readStdio(output, { readsPipes: false });
    const services = servicesFor(options, quota);
    const description = await limit.within(limit.stage, () =>
      opened.describe({ offersServices: services.length > 0 }, limit.signal, (reason) => {
        const unreachable = `it could not be reached at ${location} (${reason})`;
        // A service may be on its way up. A detached plugin was listening already.
        if (detached) throw new StartFailure('UNAVAILABLE', unreachable);
        limit.stage = unreachable;
      }),
    );
    const names = { chosen: options.name ?? detached?.name, fallback: way.name };
    const info = profileOf(description, names, detached?.protocolVersion);
    log.settle(info.name);
    if (services.length > 0) {
      await limit.within(STAGES.services, () => opened.offer(services, { keepAlive: true, signal: limit.signal }));
    }
    // Only now, so that a failure leaves the process as it was found.
    const process = detached && adopt(detached.pid, detached.identity);
    const files = { remove: async () => dir?.remove(), disown: () => void dir?.remove() };
    return publish(new Instance({ info, options, session, log, output, process, files }));
  } catch (error) {
    const failure = startError(error, log.name, output, undefined, 'connected');
    session?.close(failure);
    log.settle();
    await dir?.remove();
    throw failure;
  }
}

interface Way {
  name: string;
  server: Address | string;
  tls: TlsOptions | undefined;
  detached?: DetachedPlugin;
}

function toTarget(target: string, { tls }: ConnectOptions): Way {
  if (target.trim() === '')
    throw new PluginError('INVALID_CONFIG', 'connect() needs a target, such as "127.0.0.1:7000".');
  const address = parseTarget(target);
  return { name: nameFromPath(target), server: address && isLocal(address) ? address : target, tls };
}

function toDetached(description: DetachedPlugin, options: ConnectOptions): Way {
  const { detached } = checkOptions(z.object({ detached: detachedSchema }), { detached: description }, 'connect()');
  try {
    const server = assertLocal(toAddress(detached.network, detached.address));
    return { name: detached.name, server, tls: options.tls ?? detached.tls, detached };
  } catch (cause) {
    throw new PluginError('INVALID_CONFIG', `connect() cannot use the address ${quote(detached.address)}.`, { cause });
  }
}

function assertStillRunning({ pid, identity }: DetachedPlugin): void {
  const found = processIdentity(pid);
  if (found === identity) return;
  const fate = found === undefined ? '' : ', and its pid now belongs to another process';
  throw new StartFailure('UNAVAILABLE', `its process ${pid} has ended${fate}. Launch it again.`);
}
