import { basename, extname } from 'node:path';
import {
  assertContract,
  type Contract,
  clip,
  isPluginName,
  isTopicName,
  NAME_RULE,
  PluginError,
  printable,
  quote,
  TOPIC_RULE,
  type wire,
} from '#core';
import { SettingsSchema } from '../settings/schema.js';
import { StartFailure } from './start/failure.js';

/** What is known of a running plugin. */
export interface PluginInfo {
  readonly name: string;
  readonly version: string | undefined;
  /** The application protocol version that was agreed. Undefined if there was no handshake. */
  readonly protocolVersion: number | undefined;
  /** The names of the contracts that it provides. Empty if it does not say, and then any can be dispensed. */
  readonly contracts: readonly string[];
}

/** All that a plugin has reported in its handshake and in `Describe`. */
export interface PluginProfile extends PluginInfo {
  /** False for a plugin that has no Describe, and so none of our other services. */
  readonly described: boolean;
  readonly description: string | undefined;
  readonly settings: SettingsSchema;
  readonly needs: readonly wire.Need[];
  readonly publishes: readonly string[];
  readonly subscribes: readonly string[];
}

const MAX_LISTED = 1000;
const INTERPRETER = /^(node(js)?|python[\d.]*|ruby|perl|php|lua[\d.]*|(ba|da|z)?sh|deno|bun|java|tsx|env)(\.exe)?$/;

export function isInterpreter(command: string): boolean {
  return INTERPRETER.test(basename(command));
}

/** The name of a plugin that gives none: that of its script, or else of its program, without the extension. */
export function nameFromCommand(command: string, args: readonly string[] = []): string {
  const script = isInterpreter(command) ? args.find((arg) => /\.\w{1,4}$/.test(arg)) : undefined;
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

export function profileOf(
  description: wire.DescribeResponse | undefined,
  names: { chosen: string | undefined; fallback: string },
  protocolVersion: number | undefined,
): PluginProfile {
  const name = names.chosen ?? (description?.name || names.fallback);
  if (!isPluginName(name)) {
    throw new StartFailure('HANDSHAKE_FAILED', `it calls itself ${quote(name)}, and a name must have ${NAME_RULE}.`);
  }
  const { version = '', contracts = [], needs = [], publishes = [], subscribes = [] } = description ?? {};
  if ([needs, publishes, subscribes].some(({ length }) => length > MAX_LISTED)) {
    throw new StartFailure('HANDSHAKE_FAILED', `it lists more than ${MAX_LISTED} needs or topics.`);
  }
  const badTopic = [...publishes, ...subscribes].find((topic) => !isTopicName(topic));
  if (badTopic !== undefined) {
    throw new StartFailure(
      'HANDSHAKE_FAILED',
      `it names the topic ${quote(badTopic)}, and a topic's name must have ${TOPIC_RULE}.`,
    );
  }
  const safe = (text: string, maxBytes = 256): string => printable(clip(text, maxBytes)).replace(/\s+/g, ' ');
  return {
    name,
    version: safe(version) || undefined,
    protocolVersion,
    contracts: Object.freeze(contracts.slice(0, MAX_LISTED).map((contract) => safe(contract))),
    described: description !== undefined,
    description: safe(description?.description ?? '', 2000) || undefined,
    settings: new SettingsSchema(name, description?.settingsSchema ?? ''),
    needs: needs.map((need) => ({ name: safe(need.name, 512), range: safe(need.range) || '*' })),
    publishes,
    subscribes,
  };
}

export function provides({ contracts }: Pick<PluginInfo, 'contracts'>, contractName: string): boolean {
  return contracts.length === 0 || contracts.includes(contractName);
}

export function isProtocolService(contract: string): boolean {
  return /^(outrigger\.|grpc\.(health|reflection)\.|plugin\.GRPC)/.test(contract);
}

export function assertProvides(
  info: Pick<PluginInfo, 'name' | 'contracts'>,
  contract: Contract,
  apiName: string,
): void {
  assertContract(contract, apiName);
  assertProvidesName(info, contract.name);
}

export function assertProvidesName(info: Pick<PluginInfo, 'name' | 'contracts'>, contract: string): void {
  // No plugin lists the services of the protocol, such as health and reflection.
  if (provides(info, contract) || isProtocolService(contract)) return;
  const message = `Plugin ${quote(info.name)} does not provide ${contract}. It provides ${info.contracts.join(', ')}.`;
  throw new PluginError('UNIMPLEMENTED', message, { plugin: info.name });
}
