import { readdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { PluginError, quote } from '#core';
import { milliseconds, pluginName, positiveMilliseconds } from '../../config/check.js';
import { readDocument } from '../../config/document.js';
import { type Capabilities, capabilitiesSchema } from '../../permissions/grants.js';
import { declarationsSchema, type PluginOptions, versionRange } from './options.js';
import { bothFilesShape, commandSchema, formatVersion, schemaKey } from './shared-keys.js';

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

export function manifestSchema(folder: string) {
  return z
    .strictObject({
      ...schemaKey,
      manifestVersion: formatVersion,
      name: pluginName.optional(),
      command: commandSchema(folder).optional(),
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
    .superRefine(({ command, url, protocol, license, licence }, context) => {
      const refuse = (key: string, message: string): void => context.addIssue({ code: 'custom', path: [key], message });
      if (!command && !url) refuse(protocol === 'http' ? 'url' : 'command', 'is missing');
      if (command && url) refuse('url', 'is for a service that runs by itself, and cannot be used with command');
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

/** The manifests in a folder. More than one is a mistake, which `readManifest` reports. */
export async function findManifests(folder: string): Promise<string[]> {
  // By listing, so that `Plugin.yaml` means the same on every file system.
  const names = (await readdir(folder)).filter((name) => MANIFEST_NAMES.includes(name.toLowerCase()));
  return names.sort().map((name) => join(folder, name));
}

export async function readManifest([path, other]: readonly [string, ...string[]]): Promise<Manifest> {
  if (other) {
    throw new PluginError(
      'INVALID_MANIFEST',
      `There are two manifests, ${quote(path)} and ${quote(other)}. Remove one of them.`,
    );
  }
  const { value } = await readDocument(path, manifestSchema(dirname(path)).safeExtend(MISPLACED), 'INVALID_MANIFEST');
  const { $schema: _schema, manifestVersion: _format, command: [command, ...args] = [], ...keys } = value;
  const { version, description, author, metadata, hostVersion, capabilities, ...rest } = keys;
  const { licence, license = licence, ...options } = rest;
  return {
    about: { version, description, author, license, metadata, hostVersion, capabilities },
    options: { ...options, command, args },
  };
}
