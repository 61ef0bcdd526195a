import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  type DeclaredError,
  isContract,
  isDeclaredError,
  isPlainObject,
  isTopic,
  messageOf,
  quote,
  type Topic,
} from '#core';
import { type Contract, PluginError } from '../../index.js';
import { loaderFor, TYPESCRIPT } from '../../process/typescript/loader.js';

/** What a module of contracts defines. Each list is sorted by name. */
export interface ContractModule {
  /** The zod contracts. */
  readonly contracts: readonly Contract[];
  /** The contracts from `.proto` files, for which each language has its own generator. */
  readonly protoContracts: readonly Contract[];
  readonly topics: readonly Topic[];
  /** The exported errors, and those that the contracts declare. */
  readonly errors: readonly DeclaredError[];
  /** The name under which each value is exported. */
  readonly exportNames: ReadonlyMap<unknown, string>;
  /** The keys that lead from the module to each value. */
  readonly exportPaths: ReadonlyMap<unknown, readonly string[]>;
}

/** A value that a module exports, and the keys that lead to it. */
export type Export = readonly [path: readonly string[], value: unknown];

/** Imports a JavaScript or TypeScript module. Returns its exports, and then the members of exported objects and arrays. */
export async function exportsOf(path: string): Promise<Export[]> {
  const membersOf = ([keys, group]: Export): Export[] =>
    Object.entries(group as object).map(([key, value]) => [[...keys, key], value]);
  const isGroup = ([, value]: Export): boolean =>
    Array.isArray(value) || (isPlainObject(value) && !Object.keys(value).some((key) => key.startsWith('~')));
  const module: { default?: { __esModule?: boolean } } = await importModule(path);
  // A module that tsx has made CommonJS has all its exports in the default one.
  const top = membersOf([[], module.default?.__esModule ? module.default : module]);
  return [...top, ...top.filter(isGroup).flatMap(membersOf)];
}

async function importModule(path: string): Promise<object> {
  if (!existsSync(path)) throw new PluginError('NOT_FOUND', `${quote(path)} does not exist.`);
  const url = pathToFileURL(resolve(path)).href;
  try {
    if (TYPESCRIPT.test(path)) await import(loaderFor(resolve(path)));
    return await import(url);
  } catch (cause) {
    throw new PluginError('INVALID_ARGUMENT', `${quote(path)} cannot be imported: ${messageOf(cause)}`, { cause });
  }
}

export async function readContractModule(path: string): Promise<ContractModule> {
  const module = toContractModule(await exportsOf(path));
  if (module.contracts.length + module.topics.length + module.errors.length > 0) return module;
  throw new PluginError(
    'NOT_FOUND',
    `${quote(path)} exports no contract from defineContract(), no topic and no error.`,
  );
}

export function toContractModule(exported: readonly Export[]): ContractModule {
  const exportPaths = new Map<unknown, readonly string[]>();
  const exportNames = new Map<unknown, string>();
  for (const [keys, value] of exported) {
    const name = keys.at(-1) as string;
    if (!exportNames.has(value) && !/^(default|module\.exports|\d+)$/.test(name)) exportNames.set(value, name);
    if (!exportPaths.has(value)) exportPaths.set(value, keys);
  }
  const values = exported.map(([, value]) => value);
  const from = (source: string): Contract[] =>
    values.filter(isContract).filter((each) => each['~source'].from === source);
  const contracts = sortedByName(from('zod'));
  assertDistinct(contracts, 'contracts');
  const declared = contracts.flatMap((contract) => contract['~methods'].flatMap(({ errors = [] }) => errors));
  return {
    contracts,
    protoContracts: [...new Set(from('proto'))],
    topics: sortedByName(values.filter(isTopic)),
    errors: sortedByName([...values.filter(isDeclaredError), ...declared]),
    exportNames,
    exportPaths,
  };
}

function sortedByName<T extends { readonly name: string }>(items: readonly T[]): T[] {
  return [...new Set(items)].sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
}

export function assertDistinct(sorted: readonly { readonly name: string }[], kind: string): void {
  const twice = sorted.find(({ name }, index) => sorted[index + 1]?.name === name);
  if (twice) throw new PluginError('DUPLICATE_NAME', `Two ${kind} are named ${twice.name}. Rename one of them.`);
}
