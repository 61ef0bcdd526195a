import { basename, extname } from 'node:path';
import {
  assertContract,
  type Contract,
  clip,
  isPluginName,
  NAME_RULE,
  PluginError,
  printable,
  quote,
  type wire,
} from '#core';
import { StartProblem } from './handshake.js';

/** What is known of a running plugin. */
export interface PluginInfo {
  readonly name: string;
  readonly version: string | undefined;
  /** The application protocol version that was agreed. Undefined if there was no handshake. */
  readonly protocolVersion: number | undefined;
  /** The names of the contracts that it provides. Empty if it does not say, and then any can be dispensed. */
  readonly contracts: readonly string[];
}

const INTERPRETER = /^(node|python[\d.]*|ruby|sh|bash|deno|bun|java|tsx)(\.exe)?$/;

/** The name of a plugin that gives none: that of its script, or else of its program, without the extension. */
export function nameFromCommand(command: string, args: readonly string[] = []): string {
  const script = INTERPRETER.test(basename(command)) ? args.find((arg) => /\.\w{1,4}$/.test(arg)) : undefined;
  return nameFromPath(script ?? command);
}

export function nameFromPath(path: string, { isFolder = false } = {}): string {
  const extension = !isFolder && /^\.[a-z]{1,4}$/i.test(extname(path)) ? extname(path) : '';
  const name = basename(path, extension)
    .replace(/[\p{C}\\]/gu, '_')
    .slice(0, 128)
    .trim();
  return isPluginName(name) ? name : 'plugin';
}

export function infoOf(
  description: wire.DescribeResponse | undefined,
  names: { chosen: string | undefined; fallback: string },
  protocolVersion: number | undefined,
): PluginInfo {
  const name = names.chosen ?? (description?.name || names.fallback);
  if (!isPluginName(name)) {
    throw new StartProblem('HANDSHAKE_FAILED', `it calls itself ${quote(name)}, and a name must have ${NAME_RULE}.`);
  }
  const safe = (text: string): string => printable(clip(text, 256)).replace(/\s+/g, ' ');
  return Object.freeze({
    name,
    version: safe(description?.version ?? '') || undefined,
    protocolVersion,
    contracts: Object.freeze((description?.contracts ?? []).slice(0, 1000).map(safe)),
  });
}

export function provides({ contracts }: Pick<PluginInfo, 'contracts'>, contractName: string): boolean {
  return contracts.length === 0 || contracts.includes(contractName);
}

export function assertProvides(info: Pick<PluginInfo, 'name' | 'contracts'>, contract: Contract, taker: string): void {
  assertContract(contract, taker);
  if (provides(info, contract.name)) return;
  const message = `Plugin ${quote(info.name)} does not provide ${contract.name}. It provides ${info.contracts.join(', ')}.`;
  throw new PluginError('UNIMPLEMENTED', message, { plugin: info.name });
}
