import { assertLocal, deferred, ENV, messageOf, noop, PluginError, Quota, settlesWithin } from '#core';
import { describeExit } from '../../process/owned-process.js';
import type { ExitStatus } from '../../process/runner.js';
import { workingDirectory } from '../../process/working-directory.js';
import { parseHandshake, StartFailure } from '../handshake.js';
import { nameFromCommand, profileOf } from '../info.js';
import { Instance } from '../instance.js';
import type { ConnectOptions, LaunchOptions } from '../options.js';
import { loggerOf } from '../output/logger.js';
import { Output } from '../output/output.js';
import { stdoutSource } from '../output/pipes.js';
import { PluginLog } from '../output/plugin-log.js';
import { GrpcSession, type SessionSetup } from '../session/grpc-session.js';
import { Child } from './child.js';
import { StartDeadline, startError } from './deadline.js';
import { cookieKeyOf, hostVersionsOf, pluginEnvironment } from './environment.js';
import { SocketDir } from './socket-dir.js';
import { prepareTls, type TlsExchange } from './tls.js';

const KILL_WAIT_MS = 5000;

/** What a host of many plugins adds to a start. */
export interface Hosting {
  /** The name of a plugin that has none in its options, and gives none. */
  fallbackName?: string;
  quota?: Quota;
  keepsState?: boolean;
  carriesEvents?: boolean;
}

/**
 * Starts a process and takes it as far as its first answer, within `limit`. It has no access to the host's services
 * until `activate`. If this fails, nothing of it is left.
 */
export function startInstance(options: LaunchOptions, limit: StartDeadline, hosting: Hosting = {}): Promise<Instance> {
  return new Start(options, limit, { fallbackName: nameFromCommand(options.command, options.args), ...hosting }).run();
}

export const newLimit = (options: ConnectOptions): StartDeadline =>
  new StartDeadline(options, 'its process had not started');

/** What one start has acquired so far, and so has to give back if it fails. */
class Start {
  readonly #log: PluginLog;
  readonly #quota: Quota;
  readonly #output: Output;
  readonly #handshake = deferred<string>();
  #dir: SocketDir | undefined;
  #child: Promise<Child> | undefined;
  #session: GrpcSession | undefined;
  #exit: ExitStatus | undefined;

  constructor(
    private readonly options: LaunchOptions,
    private readonly limit: StartDeadline,
    private readonly hosting: Hosting & { fallbackName: string },
  ) {
    this.#log = new PluginLog(loggerOf(options), options.name ?? hosting.fallbackName);
    this.#quota = hosting.quota ?? new Quota(options);
    this.#output = new Output(this.#log, this.#quota.timeSlicer, options);
  }

  async run(): Promise<Instance> {
    try {
      return await this.#start();
    } catch (thrown) {
      const exit = this.#exit;
      await this.#undo();
      this.#log.settle();
      throw startError(exit ? this.#exitProblem(exit) : thrown, this.#log.name, this.#output, exit);
    }
  }

  async #start(): Promise<Instance> {
    const { options, limit } = this;
    const { child, dir, trust, tmpDir } = await limit.within(limit.stage, () => this.#spawn());
    void child.ended.then((exit) => {
      this.#exit = exit;
      limit.fail(this.#exitProblem(exit));
    });

    const line = await limit.within(
      'it had printed no handshake line. Does it call serve()?',
      () => this.#handshake.promise,
    );
    const { address, certificate, protocolVersion } = parseHandshake(line, hostVersionsOf(options));
    const server = (child.running.toHost ?? assertLocal)(address);
    dir.adoptStray(server, tmpDir);
    const tls = await limit.within(limit.stage, () => trust.complete(certificate));
    const setup: SessionSetup = {
      server,
      tls,
      options,
      log: this.#log,
      quota: this.#quota,
      place: () => dir.place(server.network),
      translation: child.running,
    };
    const session = new GrpcSession(setup);
    this.#session = session;
    session.readStdio(this.#output, { readsPipes: true });

    const { fallbackName, keepsState, carriesEvents } = this.hosting;
    const request = { offersServices: keepsState || Boolean(options.services?.length), carriesEvents };
    const description = await limit.within(`it had not answered gRPC at ${server.address}`, () =>
      session.describe(request, limit.signal, (reason) => {
        limit.stage = `it could not be reached at ${server.address} (${reason})`;
      }),
    );
    const info = profileOf(description, { chosen: options.name, fallback: fallbackName }, protocolVersion);
    this.#log.settle(info.name);
    // A Go plugin's offer blocks until the stream is open. The SDK's waits for it.
    if (!description?.pipeline) session.broker.open();
    return new Instance({ info, options, session, log: this.#log, output: this.#output, process: child, files: dir });
  }

  async #spawn(): Promise<{ child: Child; dir: SocketDir; trust: TlsExchange; tmpDir: string | undefined }> {
    const { options } = this;
    try {
      const dir = new SocketDir(options);
      this.#dir = dir;
      const trust = await prepareTls(options, dir.path);
      this.limit.signal.throwIfAborted();
      const cwd = workingDirectory(options);
      const spec = {
        command: options.command,
        args: options.args ?? [],
        cwd,
        env: pluginEnvironment({ ...options, cwd }, { [ENV.socketDir]: dir.path, ...trust.env }),
        socketDir: dir.path,
        stdin: typeof options.stdin === 'object' ? ('pipe' as const) : (options.stdin ?? ('ignore' as const)),
      };
      this.#child = Child.start(
        spec,
        { ...options, signal: this.limit.signal },
        this.#output,
        stdoutSource(this.#output, this.#handshake.resolve),
      );
      return { child: await this.#child, dir, trust, tmpDir: spec.env.TMPDIR };
    } catch (error) {
      if (error instanceof StartFailure || error instanceof PluginError) throw error;
      throw new StartFailure('SPAWN_FAILED', messageOf(error), (error as Error | undefined)?.cause ?? error);
    }
  }

  #exitProblem(exit: ExitStatus): StartFailure {
    const when = this.#session ? 'before its first answer' : 'before its handshake';
    return new StartFailure('HANDSHAKE_FAILED', `it ${describeExit(exit)} ${when}.${this.#adviceOn(exit)}`);
  }

  #adviceOn({ exitCode }: ExitStatus): string {
    const stderr = this.#output.tail('stderr');
    // Both the SDK and go-plugin say so when the cookie is not theirs.
    if (/is a plugin/.test(stderr)) {
      return ` It refused the host's cookie, which is in ${cookieKeyOf(this.options)}. Set handshake.cookieKey and cookieValue to the plugin's.`;
    }
    if (/NODE_OPTIONS|internal\/preload|preloadModules/.test(stderr)) {
      return ' Node has refused what is in NODE_OPTIONS. To keep that from the plugin, set env: { NODE_OPTIONS: "" }.';
    }
    if (!/MODULE_NOT_FOUND|ModuleNotFoundError/.test(stderr))
      return exitCode === 0 ? ' A plugin must call serve(), and keep running.' : '';
    return this.options.sandbox
      ? ' The sandbox shows it only its own file or folder. Name any other that it imports in sandbox.runtime.'
      : ' Has it been built, and are its packages installed?';
  }

  async #undo(): Promise<void> {
    this.#session?.close(new PluginError('CLOSED', 'The start has failed.'));
    // A runner that is still at work is not waited for beyond the limit, and what it starts later is killed then.
    const killed = this.#child?.then(async (child) => {
      child.kill('SIGKILL');
      await child.ended;
      await child.drainOutput();
    }, noop);
    if (killed) await settlesWithin(killed, KILL_WAIT_MS);
    await this.#dir?.remove();
  }
}
