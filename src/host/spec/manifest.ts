import { readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { z } from 'zod';
import { isPluginName, NAME_RULE, PluginError, quote } from '#core';
import { layered, milliseconds, pluginName, positiveMilliseconds } from '../../config/check.js';
import { readDocument } from '../../config/document.js';
import { type Capabilities, capabilitiesSchema } from '../../permissions/grants.js';
import { declarationsSchema, type PluginOptions, versionRange } from './options.js';
import { declaresPlugin, defaultCommand, manifestDefaults, PACKAGE_JSON, packageShape } from './package-manifest.js';
import { forThisPlatform, platformsSchema, THIS_PLATFORM } from './platforms.js';
import { bothFilesShape, commandSchema, schemaKey } from './shared-keys.js';

export const MANIFEST_NAMES = ['plugin.yaml', 'plugin.yml', 'plugin.json'];

/** The keys that describe the plugin, and are not options. */
const aboutSchema = z
  .strictObject({
    version: z.string().max(256),
    description: z.string().max(2000),
    author: z.string().max(256),
    license: z.string().max(256),
    metadata: z.record(z.string(), z.unknown()),
    hostVersion: versionRange,
  })
  .partial();

/** In a package, the command has a default. */
export function manifestSchema(folder: string, { needsCommand = true } = {}) {
  return z
    .strictObject({
      ...schemaKey,
      manifestVersion: z
        .literal(1, 'must be the number 1. A higher version needs a newer release of the host')
        .optional(),
      name: pluginName.optional(),
      command: commandSchema(folder).optional(),
      platforms: platformsSchema(folder).optional(),
      ...aboutSchema.shape,
      licence: aboutSchema.shape.license,
      capabilities: capabilitiesSchema(folder).optional(),
      ...declarationsSchema.shape,
      ...bothFilesShape,
      // The host waits this long for the plugin, so only the application may allow more.
      startTimeoutMs: positiveMilliseconds.max(120_000).optional(),
      shutdownGraceMs: milliseconds.max(60_000).optional(),
      drainTimeoutMs: milliseconds.max(600_000).optional(),
    })
    .superRefine(({ command, platforms = {}, url, protocol, license, licence }, context) => {
      const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
      const runs = command !== undefined || Object.keys(platforms).length > 0;
      if (!url && !runs && protocol === 'http') refuse('url', 'is missing');
      else if (!url && !runs && needsCommand) refuse('command', 'is missing');
      if (runs && url) refuse('url', 'is for a service that runs by itself, and cannot be used with command');
      if (license && licence) refuse('licence', 'is another spelling of license. Keep only one of the two');
    });
}

const forTheHost = z.never("can be set only by the application, under plugins in the host's file").optional();
/** Keys that people try here, each with the place where it does go. */
const MISPLACED = {
  args: z.never('goes in command, as in [node, index.js, --flag]').optional(),
  grants: z.never('can be set only by the application. A manifest asks for grants with capabilities').optional(),
  settings: forTheHost,
  sandbox: forTheHost,
  sha256: forTheHost,
};

export interface Manifest {
  readonly about: z.output<typeof aboutSchema> & { capabilities?: Capabilities | undefined };
  readonly options: PluginOptions;
}

type Keys = z.output<ReturnType<typeof manifestSchema>>;

/**
 * The manifests in a folder. More than one is a mistake, which `readManifest` reports. A package.json counts only where
 * there is no other.
 */
export async function findManifests(folder: string): Promise<string[]> {
  // By listing, so that `Plugin.yaml` means the same on every file system.
  const all = await readdir(folder);
  const names = all.filter((name) => MANIFEST_NAMES.includes(name.toLowerCase()));
  if (names.length > 0 || !all.includes(PACKAGE_JSON)) return names.sort().map((name) => join(folder, name));
  return (await declaresPlugin(join(folder, PACKAGE_JSON))) ? [join(folder, PACKAGE_JSON)] : [];
}

export async function readManifest([path, other]: readonly [string, ...string[]]): Promise<Manifest> {
  if (other) {
    throw new PluginError(
      'INVALID_MANIFEST',
      `There are two manifests, ${quote(path)} and ${quote(other)}. Remove one of them.`,
    );
  }
  const given = await (basename(path) === PACKAGE_JSON ? readPackage(path) : readFile(path));
  const { $schema: _schema, manifestVersion: _format, command: _command, platforms: _platforms, ...keys } = given;
  const { version, description, author, metadata, hostVersion, capabilities, ...rest } = keys;
  const { licence, license, ...options } = rest;
  const [command, ...args] = commandOf(given, path);
  return {
    about: { version, description, author, license: licence ?? license, metadata, hostVersion, capabilities },
    options: { ...options, command, args },
  };
}

async function readFile(path: string): Promise<Keys> {
  return (await readDocument(path, manifestSchema(dirname(path)).safeExtend(MISPLACED), 'INVALID_MANIFEST')).value;
}

async function readPackage(path: string): Promise<Keys> {
  const folder = dirname(path);
  const outrigger = manifestSchema(folder, { needsCommand: false }).safeExtend(MISPLACED);
  const { value } = await readDocument(path, z.looseObject({ ...packageShape, outrigger }), 'INVALID_MANIFEST');
  const { url, platforms } = value.outrigger;
  // With `platforms`, `main` may be a library for the application, which must not be started on other platforms.
  const command = url || platforms ? undefined : await defaultCommand(value, folder);
  const keys = layered<Keys>({ ...manifestDefaults(value), command }, value.outrigger);
  const refuse = (problem: string): never => {
    throw new PluginError('INVALID_MANIFEST', `${path}: ${problem}`, { details: { path } });
  };
  if (!keys.command && !url && !platforms) refuse('it does not say what to run. Set main, bin or outrigger.command.');
  if (keys.name !== undefined && !isPluginName(keys.name)) {
    refuse(`a plugin's name must have ${NAME_RULE}, and ${quote(keys.name)} does not. Set outrigger.name.`);
  }
  return keys;
}

function commandOf({ command, platforms = {}, url }: Keys, path: string): readonly string[] {
  const chosen = forThisPlatform(platforms)?.command ?? command;
  if (chosen || url) return chosen ?? [];
  const offered = Object.keys(platforms).join(', ') || 'no platform';
  throw new PluginError('SPAWN_FAILED', `${path} has no command for ${THIS_PLATFORM}. It has one for ${offered}.`);
}
