import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { hasCode, quote } from '#core';
import { discover } from '../host/spec/discovery.js';
import { createHost, type Handshake, type Host, type HostOptions, PluginError } from '../index.js';
import { TYPESCRIPT } from '../process/typescript/loader.js';
import { contractsOf, type Definitions } from './contracts.js';
import { interruption } from './interruption.js';
import { commandLogger, type LogStyle } from './log.js';
import { servicesOf } from './services.js';

export const DEFAULT_DIR = './plugins';

/** The flags that say where plugins are, and how to start them. */
export interface HostFlags {
  json?: boolean;
  dir?: string;
  config?: string;
  cookie?: Pick<Handshake, 'cookieKey' | 'cookieValue'>;
  protocolVersion?: number[];
  sandbox?: boolean;
  typescript?: boolean;
  stateDir?: string;
  /** The settings from `--set`. */
  set?: Record<string, unknown>;
  /** The path of a module of host services. */
  services?: string;
  /** The path of a module of contracts and topics. */
  contract?: string;
}

/** A host with the plugin that the command is about. */
export interface Target {
  readonly host: Host;
  readonly name: string;
  /** From `--contract`. */
  readonly contracts?: Definitions;
}

type SharedKey = 'config' | 'sandbox' | 'typescript' | 'stateDir' | 'logger' | 'handshake' | 'signal';

export function sharedOptions(flags: HostFlags, log: Partial<LogStyle> = {}): Pick<HostOptions, SharedKey> {
  const { json, config, cookie, protocolVersion, sandbox, typescript, stateDir } = flags;
  const logger = commandLogger({ json, level: 'warn', problems: false, ...log });
  return {
    config,
    sandbox,
    typescript,
    stateDir,
    logger,
    handshake: { ...cookie, protocolVersion },
    signal: interruption,
  };
}

/** With `--config`, the default directory is not used, because the file lists its own directories. */
export function dirsOf({ dir, config }: HostFlags): string[] {
  return dir === undefined && config !== undefined ? [] : [dir ?? DEFAULT_DIR];
}

/** An argument without a slash is tried as a name first, and as a path only if no plugin has that name. */
function isPath(plugin: string): boolean {
  return /[/\\]|^\.\.?$/.test(plugin);
}

/**
 * Loads the plugin in a new host. The only other plugins that start are its dependencies and, briefly, plugins whose
 * names are not known yet.
 */
export async function openTarget(
  plugin: string,
  flags: HostFlags,
  { lazy = false } = {},
): Promise<Target & AsyncDisposable> {
  let isDiscovering = true;
  const shared = sharedOptions(flags, { isMuted: () => isDiscovering });
  const byName = !isPath(plugin);
  const plugins = byName && flags.set ? { [plugin]: { settings: flags.set } } : undefined;
  const dirs = byName || flags.dir !== undefined ? dirsOf(flags) : [];
  const services = await servicesOf(flags);
  // In the sandbox a service needs a grant. A host config file has its own grants.
  const needsGrants = services && flags.sandbox && flags.config === undefined;
  const grants = needsGrants ? { services: services.map(({ contract }) => contract.name) } : undefined;
  const contracts = await contractsOf(flags);
  const host = await createHost({
    ...shared,
    dirs,
    contracts,
    plugins,
    services,
    grants,
    lazy: true,
    watch: false,
    restart: false,
  });
  isDiscovering = false;
  try {
    const name = byName && isLoaded(host, plugin) ? plugin : await loadByPath(host, plugin, flags, lazy);
    return { host, name, contracts, [Symbol.asyncDispose]: () => host.close() };
  } catch (error) {
    await host.close();
    throw error;
  }
}

/** Finds the file or folder of a plugin, for a command that starts the plugin itself. */
export async function pathOf(plugin: string, flags: HostFlags): Promise<string> {
  if (isPath(plugin)) return resolve(plugin);
  const shared = sharedOptions(flags, { level: 'silent' });
  await using host = await createHost({ ...shared, dirs: dirsOf(flags), lazy: true, watch: false });
  const path = host.list().find(({ name }) => name === plugin)?.path ?? problemOf(host, plugin)?.path;
  if (path !== undefined && existsSync(path)) return path;
  if (existsSync(plugin)) return resolve(plugin);
  throw await notFound(host, plugin, flags);
}

function isLoaded(host: Host, plugin: string): boolean {
  return host.list().some(({ name }) => name === plugin);
}

async function loadByPath(host: Host, plugin: string, flags: HostFlags, lazy: boolean): Promise<string> {
  if (!isPath(plugin) && !existsSync(plugin)) {
    throw problemOf(host, plugin)?.error ?? (await notFound(host, plugin, flags));
  }
  const options = { path: plugin, settings: flags.set, lazy };
  const { name } = await host.load(TYPESCRIPT.test(plugin) ? { ...options, typescript: true } : options);
  // The host may have already loaded the plugin from a directory, without these settings.
  if (flags.set) await host.configure(name, flags.set);
  return name;
}

/** Finds a plugin's load error. Also matches by file name, because a plugin that cannot start has given no name. */
function problemOf({ problems }: Host, plugin: string): Host['problems'][number] | undefined {
  const isOwn = ({ path, error }: Host['problems'][number]): boolean =>
    error.plugin?.toLowerCase() === plugin.toLowerCase() || isFileOf(plugin, path);
  return problems.find((problem) => existsSync(problem.path) && isOwn(problem));
}

/** Whether the file's name, with or without its extension, is the plugin's name. Case is ignored. */
function isFileOf(plugin: string, path: string): boolean {
  const stem = /([^/\\]+?)(\.\w{1,4})?$/.exec(path)?.[1];
  return [stem, basename(path)].some((name) => name?.toLowerCase() === plugin.toLowerCase());
}

async function notFound(host: Host, plugin: string, flags: HostFlags): Promise<unknown> {
  try {
    host.get(plugin);
    return new PluginError('INVALID_ARGUMENT', `Plugin ${quote(plugin)} has no file or folder.`);
  } catch (error) {
    if (!hasCode(error, 'NOT_FOUND')) return error;
    const others = host.problems.filter((problem) => problem.error.plugin !== plugin);
    const asPath = /\.\w{1,4}$/.test(plugin) ? ' The current directory has no file with that name either.' : '';
    const found = (error as Error).message.replace(/ See host\.problems.*/, '') + asPath;
    const otherProblems = others.map((problem) => problem.error.message.split('\n')[0]);
    const hints = await passedOverHints(plugin, flags);
    return new PluginError('NOT_FOUND', [found, ...hints, ...otherProblems].join('\n'));
  }
}

/** If no file is named after the plugin, every TypeScript file gets a hint, because any file may define that name. */
async function passedOverHints(plugin: string, flags: HostFlags): Promise<string[]> {
  const { passedOver } = await discover(dirsOf(flags), flags);
  const named = passedOver.filter(({ path }) => isFileOf(plugin, path));
  const hinted = named.length > 0 ? named : passedOver.filter(({ path }) => TYPESCRIPT.test(path));
  return hinted.map(({ path, reason }) => `${quote(path)} ${reason}`);
}
