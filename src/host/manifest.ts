import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { PluginError, quote } from '#core';
import { pluginName, systemText } from '../config/check.js';
import { readDocument } from '../config/document.js';
import { handshakeSchema } from '../process/options.js';
import { supervisionSchema } from '../supervisor/options.js';

export const MANIFEST_NAMES = ['plugin.yaml', 'plugin.yml', 'plugin.json'];

/** What a shell would make something of. No shell is used, so a line that has any of it cannot be run as meant. */
const SHELL_SYNTAX = /["'`$|&;<>(){}*?~\\\u2018\u2019\u201c\u201d]|^\w+=/;

function manifestSchema(folder: string) {
  const splitLine = (command: unknown, context: z.RefinementCtx): unknown => {
    if (typeof command !== 'string') return command;
    const line = command.trim();
    if (/[/\\]/.test(line) && !line.includes('\0') && existsSync(resolve(folder, line))) return [line];
    if (!SHELL_SYNTAX.test(line)) return line.split(/\s+/);
    context.addIssue('is not read by a shell. Write it as a list, such as [node, "my plugin.js"]');
    return z.NEVER;
  };
  return supervisionSchema.extend({
    manifestVersion: z.literal(1, 'must be 1. A later one needs a later release of the host').optional(),
    command: z.preprocess(splitLine, z.tuple([systemText.min(1)], systemText)),
    name: pluginName.optional(),
    version: z.string().max(256).optional(),
    handshake: handshakeSchema.optional(),
  });
}

export type Manifest = z.output<ReturnType<typeof manifestSchema>>;

/** The manifests in a folder. More than one is a mistake, which `readManifest` reports. */
export async function findManifests(folder: string): Promise<string[]> {
  // By listing, so that `Plugin.yaml` means the same on every file system.
  const names = (await readdir(folder)).filter((name) => MANIFEST_NAMES.includes(name.toLowerCase()));
  return names.sort().map((name) => join(folder, name));
}

export async function readManifest([path, other]: readonly [string, ...string[]]): Promise<Manifest> {
  if (other) {
    throw new PluginError('INVALID_MANIFEST', `There are two manifests, ${quote(path)} and ${quote(other)}. Keep one.`);
  }
  return readDocument(path, manifestSchema(dirname(path)), 'INVALID_MANIFEST');
}
