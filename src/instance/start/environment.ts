import { DEFAULT_HANDSHAKE, DEFAULT_MAX_MESSAGE_BYTES, ENV } from '#core';
import { inheritedNodeOptions } from '../../process/node-options.js';
import type { LaunchOptions, StartOptions } from '../options.js';

export function hostVersionsOf({ handshake }: LaunchOptions): number[] {
  return [handshake?.protocolVersion ?? DEFAULT_HANDSHAKE.protocolVersion].flat();
}

export function cookieKeyOf({ handshake }: LaunchOptions): string {
  return handshake?.cookieKey ?? DEFAULT_HANDSHAKE.cookieKey;
}

/** In rising order of priority: what is inherited, the `env` option, and the protocol's variables. */
export function pluginEnvironment(
  options: LaunchOptions,
  protocol: Record<string, string | undefined>,
  hostEnv: NodeJS.ProcessEnv = process.env,
): Record<string, string> {
  const variables = {
    [cookieKeyOf(options)]: options.handshake?.cookieValue ?? DEFAULT_HANDSHAKE.cookieValue,
    [ENV.versions]: hostVersionsOf(options).join(','),
    [ENV.minPort]: options.portRange?.min,
    [ENV.maxPort]: options.portRange?.max,
    [ENV.socketGroup]: options.socketGroup,
    [ENV.maxMessageBytes]: options.maxMessageBytes ?? DEFAULT_MAX_MESSAGE_BYTES,
    ...protocol,
  };
  return plainEnvironment(options, variables, hostEnv);
}

/** The same with `own` in place of the protocol's variables. */
export function plainEnvironment(
  options: StartOptions,
  own: Record<string, string | number | undefined>,
  hostEnv: NodeJS.ProcessEnv = process.env,
): Record<string, string> {
  const layers = { ...inherited(options, hostEnv), ...options.env, ...own };
  const set = Object.entries(layers).filter(([, value]) => value !== undefined);
  return Object.fromEntries(set.map(([name, value]) => [name, String(value)]));
}

function inherited({ inheritEnv = true, sandbox, cwd }: StartOptions, hostEnv: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const protocolNames: string[] = [...Object.values(ENV), DEFAULT_HANDSHAKE.cookieKey];
  // What this process was told as a plugin is about its own host, whichever version of the protocol that speaks.
  const isPlugin = hostEnv[ENV.versions] !== undefined;
  const all = Object.keys(hostEnv).filter((name) => !(isPlugin && name.startsWith('PLUGIN_')));
  // A sandbox gets only the variables that are named.
  const byDefault = sandbox ? [] : all;
  const names = inheritEnv === true ? byDefault : inheritEnv || [];
  const env = Object.fromEntries(
    names.filter((name) => !protocolNames.includes(name)).map((name) => [name, hostEnv[name]]),
  );
  if (env.NODE_OPTIONS) env.NODE_OPTIONS = inheritedNodeOptions(env.NODE_OPTIONS, cwd ?? '/');
  return env;
}
