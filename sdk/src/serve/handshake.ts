import type { PluginDefinition } from '../core/plugin/definition.js';
import { CORE_PROTOCOL_VERSION, DEFAULT_HANDSHAKE, ENV } from '../core/protocol.js';
import { quote } from '../core/text.js';
import type { Address } from '../core/transport/address.js';

/** Returns an explanation for the user, unless a host with the right cookie started this process. */
export function missingHost({ name, handshake }: PluginDefinition): string | undefined {
  const key = handshake?.cookieKey ?? DEFAULT_HANDSHAKE.cookieKey;
  const found = process.env[key];
  if (found === (handshake?.cookieValue ?? DEFAULT_HANDSHAKE.cookieValue)) return undefined;
  const problem = found === undefined ? 'is not set' : 'has another value';
  return [
    `${quote(name)} is a plugin. A host application must start it, so it does nothing when you run it directly.`,
    `The plugin expects a cookie in the environment variable ${key}, which ${problem}.`,
    'Load the plugin with createHost() or launch() from @outrigger/host, or give serve() a listen address.',
  ].join('\n');
}

/** The highest common version. If there is none, the plugin's lowest version, and the host reports the mismatch. */
export function agreeOnVersion(own: readonly number[], hostList: string | undefined): number {
  if (hostList === undefined) return Math.max(...own);
  const common = own.filter((version) => hostList.split(',').some((listed) => listed.trim() === String(version)));
  return common.length > 0 ? Math.max(...common) : Math.min(...own);
}

export function handshakeLine(version: number, { network, address }: Address, certificate: string): string {
  const fields = [CORE_PROTOCOL_VERSION, version, network, address, 'grpc', certificate];
  // A host that did not ask about multiplexing may be too old for a seventh field.
  if (process.env[ENV.multiplex]) fields.push('false');
  return `${fields.join('|')}\n`;
}
