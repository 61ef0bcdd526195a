import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { type Address, messageOf, PluginError, quote } from '#core';
import { pluginName } from '../config/check.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { processIdentity } from '../process/identity.js';
import type { Instance } from './instance.js';
import type { GrpcSession } from './session/grpc-session.js';

const SHORTAGE_LIMIT_MS = 5000;
const RETRY_MS = 20;

/** What `connect()` needs to reattach. It is plain JSON. With TLS it holds a private key, so store it as a secret. */
export interface DetachedPlugin {
  readonly formatVersion: 1;
  readonly name: string;
  readonly pid: number;
  /** Tells the process from a later one with the same pid. */
  readonly identity: string;
  readonly network: Address['network'];
  readonly address: string;
  readonly protocolVersion?: number | undefined;
  readonly tls?: { ca?: string; cert?: string; key?: string; serverName?: string } | undefined;
}

// Not strict: a later release may add keys without a new format version.
export const detachedSchema = z.object({
  formatVersion: z.literal(1),
  name: pluginName,
  // 0 and 1 would make a signal to the process group reach far more than a plugin.
  pid: z.int().min(2),
  identity: z.string(),
  network: z.enum(['unix', 'tcp']),
  address: z.string().min(1),
  protocolVersion: z.int().min(0).optional(),
  tls: z.object({ ca: z.string(), cert: z.string(), key: z.string(), serverName: z.string() }).partial().optional(),
} satisfies Record<keyof DetachedPlugin, z.ZodType>);

export async function describeDetached({ info, pid = 0, session }: Instance): Promise<DetachedPlugin> {
  const { server, tls } = (session as GrpcSession).setup;
  const pems = Object.entries(tls ?? {}).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]]));
  return {
    formatVersion: 1,
    name: info.name,
    pid,
    identity: await identityOf(info.name, pid),
    ...(server as Address),
    protocolVersion: info.protocolVersion,
    ...(tls && { tls: Object.fromEntries(pems) }),
  };
}

/**
 * Retries through a fault of the machine: the process is detached already, and `connect()` cannot reattach without
 * this.
 */
async function identityOf(plugin: string, pid: number): Promise<string> {
  const deadline = performance.now() + SHORTAGE_LIMIT_MS;
  for (;;) {
    try {
      return processIdentity(pid) ?? '';
    } catch (error) {
      const { cause } = error as PluginError;
      // This system has no way to look a process up.
      if (!machineFaultOf(cause)) return '';
      if (performance.now() > deadline) {
        const message = `Plugin ${quote(plugin)} is detached, but cannot be described for connect(): ${messageOf(cause)}. It keeps running as process ${pid}. Stop that process, and launch the plugin again.`;
        throw new PluginError('UNAVAILABLE', message, { plugin, cause, details: { pid } });
      }
    }
    await sleep(RETRY_MS);
  }
}
