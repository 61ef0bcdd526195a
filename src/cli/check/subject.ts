import pino from 'pino';
import { createHost, type LaunchOptions, type LoadOptions, type Runner } from '../../index.js';

export type ProcessSpec = Parameters<Runner>[0];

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
  const bare = { env: undefined, inheritEnv: false, autoMtls: false, lazy: false, logger: silent };
  const error = await host.load({ ...target, ...bare, runner }).catch((thrown: unknown) => thrown);
  if (!spec) throw error;
  const { command, args, cwd, env } = spec;
  // With nothing inherited, the cookie is the first variable.
  const [cookieKey, cookieValue] = Object.entries(env)[0] as [string, string];
  const protocolVersion = env.PLUGIN_PROTOCOL_VERSIONS?.split(',').map(Number);
  const { path: _path, logger = silent, ...options } = target;
  return { ...options, logger, signal, command, args, cwd, handshake: { cookieKey, cookieValue, protocolVersion } };
}
