import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { hasCode, MAX_DELAY_MS, parseTarget } from '#core';
import { type Client, type Contract, connect, type Host } from '../index.js';
import { contractsOf, type Definitions } from './contracts.js';
import { servicesOf } from './services.js';
import { type HostFlags, openTarget, sharedOptions, type Target } from './target.js';
import { UsageError } from './terminal.js';

export type Dispense = <C extends Contract>(contract: C) => Client<C>;

type HostDetails = ReturnType<Host['describe']>;
/** A server at an address reports little more than its name. */
export type Details = Pick<HostDetails, 'name' | 'contracts'> & Partial<HostDetails> & { address?: string };

/** What the command calls: a plugin in a host, or a server at an address. */
export interface Callee {
  readonly name: string;
  readonly dispense: Dispense;
  /** From `--contract`. */
  readonly definitions: Definitions;
  /** A lazy plugin has reported its contracts only after its first call. */
  describe(): Details;
  settings(): Record<string, unknown> | undefined;
}

type OpenFlags = HostFlags & { timeout?: number };

/** These say how to find or to start a plugin. */
const START_FLAGS = ['dir', 'config', 'stateDir', 'sandbox', 'typescript', 'set', 'cookie', 'protocolVersion'] as const;
/** Other addresses, such as `worker:1`, could be the name of a plugin. */
const SURELY_ADDRESS = /^(localhost|[\d.]+|\[.*\]):\d+$|\//;

export function calleeInHost({ host, name, contracts = [] }: Target): Callee {
  return {
    name,
    definitions: contracts,
    dispense: (contract) => host.get(name, contract),
    describe: () => host.describe(name),
    settings: () => host.settings(name),
  };
}

/** `plugin` is a name, a path or an address. A plugin or a file that has that name comes before an address. */
export async function openCallee(
  plugin: string,
  flags: OpenFlags,
  { lazy = false } = {},
): Promise<Callee & AsyncDisposable> {
  const address = addressOf(plugin);
  if (address !== undefined && SURELY_ADDRESS.test(address)) return connectTo(address, flags);
  try {
    const target = await openTarget(plugin, flags, { lazy });
    return { ...calleeInHost(target), [Symbol.asyncDispose]: target[Symbol.asyncDispose] };
  } catch (error) {
    if (address === undefined || !hasCode(error, 'NOT_FOUND')) throw error;
    return connectTo(address, flags);
  }
}

function addressOf(plugin: string): string | undefined {
  if (existsSync(plugin)) return statSync(plugin).isSocket() ? `unix:${resolve(plugin)}` : undefined;
  if (/^https?:\/\//.test(plugin))
    throw new UsageError('Give the address of a gRPC server as host:port, not as a URL.');
  if (/^:\d+$/.test(plugin)) return `localhost${plugin}`;
  return parseTarget(plugin) || /^(dns|ipv4|ipv6):/.test(plugin) ? plugin : undefined;
}

/** Closing the connection leaves the server running. */
async function connectTo(address: string, flags: OpenFlags): Promise<Callee & AsyncDisposable> {
  const misplaced = START_FLAGS.find((flag) => flags[flag] !== undefined);
  if (misplaced) {
    const flag = misplaced.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    throw new UsageError(`--${flag} cannot be used with an address, because the command does not start that plugin.`);
  }
  const { logger, signal } = sharedOptions(flags);
  const definitions = await contractsOf(flags);
  const { info, dispense, close } = await connect(address, {
    logger,
    signal,
    services: await servicesOf(flags),
    startTimeoutMs: flags.timeout && Math.min(flags.timeout, MAX_DELAY_MS),
  });
  const { name, version, contracts } = info;
  return {
    name,
    dispense,
    definitions,
    describe: () => ({ name, version, address, protocol: 'grpc', contracts }),
    settings: () => undefined,
    [Symbol.asyncDispose]: close,
  };
}
