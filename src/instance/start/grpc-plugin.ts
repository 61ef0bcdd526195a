import { assertLocal, deferred, ENV, type ListenPlace } from '#core';
import { describeExit } from '../../process/owned-process.js';
import type { ExitStatus, ProcessSpec } from '../../process/runner.js';
import { workingDirectory } from '../../process/working-directory.js';
import { Instance } from '../instance.js';
import type { LaunchOptions } from '../options.js';
import { stdoutSource } from '../output/pipes.js';
import { profileOf } from '../profile.js';
import { GrpcSession } from '../session/grpc-session.js';
import { type HostFeatures, StartAttempt } from './attempt.js';
import { Child } from './child.js';
import type { StartDeadline } from './deadline.js';
import { cookieKeyOf, hostVersionsOf, pluginEnvironment } from './environment.js';
import { uncaughtErrorIn } from './failure.js';
import { parseHandshake } from './handshake.js';
import { SocketDir } from './socket-dir.js';
import { prepareTls, type TlsExchange } from './tls.js';

/**
 * Starts a process that speaks gRPC, and takes it as far as its first answer. It has no access to the host's services
 * until `activate`. If this fails, nothing of it is left.
 */
export function startGrpcPlugin(
  options: LaunchOptions,
  deadline: StartDeadline,
  host: HostFeatures,
): Promise<Instance> {
  const attempt = new StartAttempt(options, deadline, host);
  const { log, quota, output } = attempt;
  return attempt.run(async () => {
    const handshake = deferred<string>();
    const { process, dir, tlsExchange, tmpDir } = await attempt.spawn(
      () => spawnPlugin(options, attempt, handshake.resolve),
      (exit) => explainExit(exit, options, attempt),
    );

    const line = await deadline.within(
      'it had printed no handshake line. Does it call serve()?',
      () => handshake.promise,
    );
    const { address, certificate, protocolVersion } = parseHandshake(line, hostVersionsOf(options));
    const server = (process.running.toHost ?? assertLocal)(address);
    dir.adoptStray(server, tmpDir);

    const tls = await deadline.within(deadline.stage, () => tlsExchange.complete(certificate));
    const place = (): ListenPlace => dir.place(server.network);
    const session = new GrpcSession({ server, tls, options, log, quota, place, translation: process.running });
    attempt.session = session;
    session.readStdio(output, { readsPipes: true });

    const { offersOwnServices, carriesEvents, carriesUses } = host;
    const offersServices = offersOwnServices || Boolean(options.services?.length);
    const description = await deadline.within(`it had not answered gRPC at ${server.address}`, () =>
      session.describe({ offersServices, carriesEvents, carriesUses }, deadline.signal, (reason) => {
        deadline.stage = `it could not be reached at ${server.address} (${reason})`;
      }),
    );
    const info = profileOf(description, { chosen: options.name, fallback: host.fallbackName }, protocolVersion);
    log.settle(info.name);
    // A Go plugin's offer blocks until the broker's stream is open. Our SDK's does not, so its stream opens on demand.
    const usesOurSdk = description?.pipeline;
    if (!usesOurSdk) session.broker.open();
    return new Instance({ info, options, session, log, output, process, files: dir });
  });
}

async function spawnPlugin(
  options: LaunchOptions,
  attempt: StartAttempt,
  onHandshake: (line: string) => void,
): Promise<{ process: Child; dir: SocketDir; tlsExchange: TlsExchange; tmpDir: string | undefined }> {
  const { output, deadline } = attempt;
  const dir = new SocketDir(options);
  attempt.socketDir = dir;
  const tlsExchange = await prepareTls(options, dir.path);
  deadline.signal.throwIfAborted();
  const cwd = workingDirectory(options);
  const spec: ProcessSpec = {
    command: options.command,
    args: options.args ?? [],
    cwd,
    env: pluginEnvironment({ ...options, cwd }, { [ENV.socketDir]: dir.path, ...tlsExchange.env }),
    socketDir: dir.path,
    stdin: typeof options.stdin === 'object' ? 'pipe' : (options.stdin ?? 'ignore'),
  };
  const stdout = stdoutSource(output, dir.path, onHandshake);
  const process = await Child.start(spec, { ...options, signal: deadline.signal }, output, stdout);
  return { process, dir, tlsExchange, tmpDir: spec.env.TMPDIR };
}

function explainExit(exit: ExitStatus, options: LaunchOptions, { session, output }: StartAttempt): string {
  const when = session ? 'before its first answer' : 'before its handshake';
  const stderr = output.tail('stderr');
  return `it ${describeExit(exit)} ${when}.${adviceOn(exit, stderr, options)}${uncaughtErrorIn(stderr)}`;
}

function adviceOn({ exitCode }: ExitStatus, stderr: string, options: LaunchOptions): string {
  // Both the SDK and go-plugin say so when the cookie is not theirs.
  if (/is a plugin/.test(stderr)) {
    return ` It refused the host's cookie, which is in ${cookieKeyOf(options)}. Set handshake.cookieKey and cookieValue to the values that the plugin expects.`;
  }
  if (/NODE_OPTIONS|internal\/preload|preloadModules/.test(stderr)) {
    return ' Node has rejected what is in NODE_OPTIONS. To start the plugin without those options, set env: { NODE_OPTIONS: "" }.';
  }
  if (/Unknown file extension "\.[cm]?ts"/.test(stderr)) return ' Set the option typescript, or compile the plugin.';
  if (/\.[cm]?ts\b/.test(stderr)) {
    if (/does not provide an export/.test(stderr)) return ' If that name is a type, export it with `export type`.';
    if (/^\s*@\w[\s\S]*^SyntaxError|Cannot find package '[@~]\//m.test(stderr)) {
      return " Decorators and the paths of a tsconfig.json need tsx in the plugin's project.";
    }
  }
  if (/MODULE_NOT_FOUND|ModuleNotFoundError/.test(stderr)) {
    return options.sandbox
      ? ' In the sandbox, the plugin sees only its own file or folder. List any other path that it imports in sandbox.runtime.'
      : ' Has it been built, and are its packages installed?';
  }
  return exitCode === 0 ? ' A plugin must call serve(), and keep running.' : '';
}
