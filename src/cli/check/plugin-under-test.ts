import pino from 'pino';
import { createHost, type LaunchOptions, type LoadOptions, PluginError, type Runner } from '../../index.js';
import type { ProcessSpec } from '../typescript.js';

/** The options that launch the plugin under test, with its complete handshake. */
export type PluginUnderTest = LaunchOptions & { handshake: { cookieKey: string; cookieValue: string } };

/** Only a host can turn a path into a command, so this loads the path with a runner that starts nothing. */
export async function resolvePluginUnderTest(target: LoadOptions, signal?: AbortSignal): Promise<PluginUnderTest> {
  const silent = pino({ level: 'silent' });
  let spec: ProcessSpec | undefined;
  const runner: Runner = (requested) => {
    spec = requested;
    throw new Error('it is only being read');
  };
  await using host = await createHost({ logger: silent });
  const overrides = {
    typescript: true,
    env: undefined,
    inheritEnv: false,
    autoMtls: false,
    lazy: false,
    needs: [],
    logger: silent,
  };
  const error = await host.load({ ...target, ...overrides, runner }).catch((thrown: unknown) => thrown);
  if (!spec && error instanceof Error) throw error;
  if (!spec?.env.PLUGIN_PROTOCOL_VERSIONS) {
    throw new PluginError('INVALID_ARGUMENT', 'Only gRPC plugins can be checked. This plugin uses another protocol.');
  }
  const { command, args, cwd, env } = spec as ProcessSpec;
  // With `inheritEnv` off, the order is: the manifest's variables, the cookie, and then the protocol's other variables.
  const variables = Object.entries(env);
  const cookieIndex = Object.keys(env).indexOf('PLUGIN_PROTOCOL_VERSIONS') - 1;
  const manifestEnv = Object.fromEntries(variables.slice(0, cookieIndex));
  const [cookieKey, cookieValue] = variables[cookieIndex] as [string, string];
  const protocolVersion = env.PLUGIN_PROTOCOL_VERSIONS?.split(',').map(Number);
  const { path: _path, logger = silent, ...options } = target;
  const handshake = { cookieKey, cookieValue, protocolVersion };
  return { ...options, env: { ...manifestEnv, ...options.env }, logger, signal, command, args, cwd, handshake };
}
