import type { PluginContext } from '../core/contract/context.js';
import { PluginError } from '../core/errors/plugin-error.js';
import {
  checkDefinition,
  type PluginDefinition,
  protocolVersionsOf,
  rejectDefinition,
  strayMethodWarning,
} from '../core/plugin/definition.js';
import { ENV } from '../core/protocol.js';
import { messageOf, quote } from '../core/text.js';
import { grpcTarget } from '../core/transport/address.js';
import { Exit } from './exit.js';
import { agreeOnVersion, handshakeLine, missingHost } from './handshake.js';
import { HostWatch } from './host-watch.js';
import { type Parent, PluginServer } from './plugin-server.js';
import { chooseSecurity } from './security.js';
import { Sockets } from './socket.js';
import { Stdio } from './stdio.js';

/** A plugin that is listening. */
export interface ServedPlugin extends PluginContext, AsyncDisposable {
  /** The address that the plugin listens on, in the form that `connect()` takes. */
  readonly target: string;
  /** The application protocol version agreed with the host. */
  readonly protocolVersion: number;
  /** Ends the calls, runs the `stop` hook and stops listening. It does not exit the process. */
  close(): Promise<void>;
}

/**
 * Makes this process a plugin, and resolves once the plugin is listening. The process exits when the host asks it to
 * exit, or when the host dies.
 *
 * If no host started the process and `listen` is not set, this prints an explanation on stderr and exits with code 1.
 */
export async function serve(definition: PluginDefinition): Promise<ServedPlugin> {
  checkDefinition(definition);
  const explanation = missingHost(definition);
  if (explanation && definition.listen === undefined) return explainAndExit(explanation);

  let server: PluginServer | undefined;
  const sockets = new Sockets(definition);
  const exit = new Exit(
    async () => (await server?.stop()) ?? true,
    async (quietMs) => server?.untilQuiet(quietMs),
    () => sockets.remove(),
  );
  const parent = explanation ? undefined : followParent(exit);
  try {
    const hostVersions = parent ? (process.env[ENV.versions] ?? '') : undefined;
    const protocolVersion = agreeOnVersion(protocolVersionsOf(definition), hostVersions);
    const { tls, certificate } = await chooseSecurity(definition, sockets, parent !== undefined);
    server = new PluginServer(definition, { protocolVersion, sockets, tls, parent });
    const address = await server.listen();
    exit.handleSignals(parent !== undefined);
    if (parent) parent.stdio.writeHandshake(handshakeLine(protocolVersion, address, certificate));
    else server.context.log.info({ target: grpcTarget(address) }, `${definition.name} is listening.`);
    const warning = strayMethodWarning(definition);
    if (warning) server.context.log.warn(warning);
    const close = async (): Promise<void> => void (await server?.stop());
    return { ...server.context, target: grpcTarget(address), protocolVersion, close, [Symbol.asyncDispose]: close };
  } catch (error) {
    parent?.stdio.restore();
    if (error instanceof PluginError) throw error;
    return rejectDefinition(`${messageOf(error)}.`, error);
  }
}

/** Serves the plugin that the program's first argument names, so that one executable can be several plugins. */
export async function serveOneOf(definitions: Readonly<Record<string, PluginDefinition>>): Promise<ServedPlugin> {
  const choice = process.argv[2];
  if (choice !== undefined && Object.hasOwn(definitions, choice)) return serve(definitions[choice] as PluginDefinition);
  const choices = Object.keys(definitions).map(quote).join(', ');
  const given = choice === undefined ? '' : `, not ${quote(choice)}`;
  return explainAndExit(`This program contains several plugins. Its first argument must be one of ${choices}${given}.`);
}

function followParent(exit: Exit): Parent {
  const stdio = new Stdio();
  const watch = new HostWatch(() => exit.orphaned());
  return {
    stdio,
    onShutdown: () => exit.requested(),
    onBrokenStream: () => watch.probe(() => stdio.toPipe('stdout', '\n')),
    onDetach: () => {
      watch.stop();
      stdio.keepForNextHost();
    },
  };
}

function explainAndExit(explanation: string): Promise<never> {
  return new Promise(() => process.stderr.write(`${explanation}\n`, () => process.exit(1)));
}
