import pino from 'pino';
import { createHost, type LaunchOptions, type LoadOptions, PluginError, type Runner } from '../../index.js';
import { throughTsx } from '../typescript.js';

type ProcessSpec = Parameters<Runner>[0];

/** How to launch the plugin under test, with the whole of its handshake spelled out. */
export type Subject = LaunchOptions & { handshake: { cookieKey: string; cookieValue: string } };

/** Only a host can read a path, so one is asked to load it, with a runner that takes note and starts nothing. */
export async function subjectOf(target: LoadOptions, signal: AbortSignal | undefined): Promise<Subject> {
  const silent = pino({ level: 'silent' });
  let spec: ProcessSpec | undefined;
  const runner: Runner = (asked) => {
    spec = asked;
    throw new Error('it is only being read');
  };
  await using host = await createHost({ logger: silent });
  const bare = { env: undefined, inheritEnv: false, autoMtls: false, lazy: false, needs: [], logger: silent };
  const error = await host.load({ ...target, ...bare, runner }).catch((thrown: unknown) => thrown);
  if (!spec && error instanceof Error) throw error;
  if (!spec?.env.PLUGIN_PROTOCOL_VERSIONS) {
    throw new PluginError('INVALID_ARGUMENT', 'The checks are for a gRPC plugin, and this one has another protocol.');
  }
  const { command, args, cwd, env } = throughTsx(spec as ProcessSpec);
  // With nothing inherited, there are the manifest's variables, then the cookie, and then the protocol's others.
  const variables = Object.entries(env);
  const own = variables.slice(
    0,
    variables.findIndex(([name]) => name === 'PLUGIN_PROTOCOL_VERSIONS'),
  );
  const [cookieKey, cookieValue] = own.pop() as [string, string];
  const protocolVersion = env.PLUGIN_PROTOCOL_VERSIONS?.split(',').map(Number);
  const { path: _path, logger = silent, ...options } = target;
  return {
    ...options,
    env: { ...Object.fromEntries(own), ...options.env },
    logger,
    signal,
    command,
    args,
    cwd,
    handshake: { cookieKey, cookieValue, protocolVersion },
  };
}
