import { z } from 'zod';
import {
  type Address,
  assertLocal,
  isLocal,
  type ListenPlace,
  outsideRequest,
  PluginError,
  parseTarget,
  quote,
  type TlsOptions,
  toAddress,
} from '#core';
import { checkOptions } from '../config/check.js';
import { servicesFor } from '../permissions/services.js';
import { adopt } from '../process/adopted.js';
import { processIdentity } from '../process/identity.js';
import { type DetachedPlugin, detachedSchema } from './detached.js';
import { Instance } from './instance.js';
import { type ConnectOptions, connectSchema } from './options.js';
import { nameFromPath, profileOf } from './profile.js';
import { type RunningPlugin, toRunningPlugin } from './running-plugin.js';
import { GrpcSession } from './session/grpc-session.js';
import { AWAITING_SERVICES } from './start/activate.js';
import { StartAttempt } from './start/attempt.js';
import { StartDeadline } from './start/deadline.js';
import { StartFailure } from './start/failure.js';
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
  const endpoint = typeof where === 'string' ? toTarget(where, options) : toDetached(where, options);
  const { server, name: fallbackName } = endpoint;
  const location = typeof server === 'string' ? server : server.address;
  using deadline = new StartDeadline(options, `it had not answered gRPC at ${location}`);
  const attempt = new StartAttempt(options, deadline, { fallbackName });
  return toRunningPlugin(await attempt.run(() => attach(endpoint, location, options, attempt), 'connected'));
}

async function attach(
  { name, server, tls, detached }: Endpoint,
  location: string,
  options: ConnectOptions,
  attempt: StartAttempt,
): Promise<Instance> {
  const { log, quota, output, deadline } = attempt;
  const { signal } = deadline;
  if (detached) assertStillRunning(detached);
  const place = (): ListenPlace => {
    attempt.socketDir ??= new SocketDir(options);
    return attempt.socketDir.place((server as Address).network);
  };
  const session = new GrpcSession({ server, tls, options, log, quota, place });
  attempt.session = session;
  if (detached) session.readStdio(output, { readsPipes: false });

  const services = servicesFor(options, quota);
  const description = await deadline.within(deadline.stage, () =>
    session.describe({ offersServices: services.length > 0 }, signal, (reason) => {
      const unreachable = `it could not be reached at ${location} (${reason})`;
      // A service may still be starting. A detached plugin was listening already.
      if (detached) throw new StartFailure('UNAVAILABLE', unreachable);
      deadline.stage = unreachable;
    }),
  );
  const names = { chosen: options.name ?? detached?.name, fallback: name };
  const info = profileOf(description, names, detached?.protocolVersion);
  log.settle(info.name);
  if (services.length > 0) {
    await deadline.within(AWAITING_SERVICES, () => session.offer(services, { keepAlive: true, signal }));
  }

  // Only now, so that a failure leaves the process as it was found.
  const process = detached && adopt(detached.pid, detached.identity);
  const remove = async (): Promise<void> => attempt.socketDir?.remove();
  return new Instance({ info, options, session, log, output, process, files: { remove, disown: () => void remove() } });
}

interface Endpoint {
  name: string;
  server: Address | string;
  tls: TlsOptions | undefined;
  detached?: DetachedPlugin;
}

function toTarget(target: string, { tls }: ConnectOptions): Endpoint {
  if (target.trim() === '') {
    throw new PluginError('INVALID_CONFIG', 'connect() needs a target, such as "127.0.0.1:7000".');
  }
  const address = parseTarget(target);
  return { name: nameFromPath(target), server: address && isLocal(address) ? address : target, tls };
}

function toDetached(description: DetachedPlugin, options: ConnectOptions): Endpoint {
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
