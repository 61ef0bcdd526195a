import { stat } from 'node:fs/promises';
import { basename, dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf, PluginError, quote } from '#core';
import { layered } from '../config/check.js';
import { errorCode } from '../config/small-file.js';
import { nameFromCommand, nameFromPath } from '../process/info.js';
import { SCRIPT } from './discovery.js';
import { findManifests, MANIFEST_NAMES, type Manifest, readManifest } from './manifest.js';
import type { PluginOptions, SharedOptions } from './options.js';

/** Where a plugin comes from. It is read again for each reload. */
export interface Source {
  /** The absolute path of its file or folder. Undefined for a plugin that is loaded by its command. */
  readonly path: string | undefined;
  readonly options: PluginOptions;
}

/** A source as it reads now. */
export interface Plan {
  readonly options: PluginOptions & { command: string };
  /** Its name if neither it nor its options give one. */
  readonly fallbackName: string;
  readonly manifest: Manifest | undefined;
}

export function absolutePath(location: string | URL): string {
  return resolve(location instanceof URL ? fileURLToPath(location) : location);
}

/** A manifest's path stands for its folder. */
export function pluginPath(location: string | URL): string {
  const path = absolutePath(location);
  return MANIFEST_NAMES.includes(basename(path)) ? dirname(path) : path;
}

export async function readSource({ path, options }: Source, shared: SharedOptions): Promise<Plan> {
  const { own, manifest } = path === undefined ? { own: {}, manifest: undefined } : await readPath(path);
  const layers: PluginOptions[] = [shared, own, options];
  const merged = {
    ...layered<Plan['options']>(...layers),
    env: Object.assign({}, ...layers.map(({ env }) => env)),
    handshake: layered(...layers.map(({ handshake }) => handshake)),
  };
  // A script's own path must stay in front of any arguments.
  if (path !== undefined) merged.args = [...(own.args ?? []), ...(options.args ?? [])];
  const fallbackName = path
    ? nameFromPath(path, { isFolder: Boolean(manifest) })
    : nameFromCommand(merged.command, merged.args);
  return { options: merged, fallbackName, manifest };
}

async function readPath(path: string): Promise<{ own: PluginOptions; manifest?: Manifest }> {
  let manifests: string[];
  try {
    if (!(await stat(path)).isDirectory()) {
      return { own: SCRIPT.test(path) ? { command: 'node', args: [path] } : { command: path } };
    }
    manifests = await findManifests(path);
  } catch (cause) {
    const why =
      errorCode(cause) === 'ENOENT' ? 'does not exist, or is a broken link' : `cannot be read: ${messageOf(cause)}`;
    throw new PluginError('SPAWN_FAILED', `The plugin ${quote(path)} ${why}.`, { cause });
  }
  const [first, ...others] = manifests;
  if (first === undefined) {
    const message = `The folder ${quote(path)} has no plugin.yaml or plugin.json. The least one is: command: [node, index.js]`;
    throw new PluginError('INVALID_MANIFEST', message);
  }
  const manifest = await readManifest([first, ...others]);
  const {
    command: [command, ...args],
    manifestVersion: _format,
    version: _version,
    ...options
  } = manifest;
  return { own: { ...options, command, args, cwd: path }, manifest };
}
