import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { pluginName, systemText } from '../../config/check.js';
import { type Origin, readDocument } from '../../config/document.js';
import { headersSchema } from '../../config/headers.js';
import { settingsSchema } from '../../instance/options.js';
import { sha256Schema } from '../../integrity/checksum.js';
import { trustedKeysSchema } from '../../integrity/minisign-format.js';
import { capabilitiesSchema, GUARDED_SERVICES } from '../../permissions/grants.js';
import { sandboxSchema } from '../../sandbox/options.js';
import {
  AT_MOST_ONE_LOCATION,
  declarationsSchema,
  type HostOptions,
  hostSchema,
  type PluginConfig,
  switchesShape,
} from './options.js';
import { bothFilesShape, commandSchema, schemaKey } from './shared-keys.js';

const sourceText = systemText.min(1);
const listedSource = z.strictObject({
  source: sourceText,
  sha256: sha256Schema.optional(),
  trustedKeys: trustedKeysSchema.optional(),
  headers: headersSchema.optional(),
});

/** An item of `install`. A relative path starts in `folder`. Only `sync` reads these. */
export type ListedSource = z.output<typeof listedSource> & { readonly folder: string };

/** Relative paths are from `folder`. */
export function configSchema(folder: string) {
  const path = systemText.min(1).overwrite((given) => resolve(folder, given));
  // The options that this file allows for all plugins and for each. A manifest allows only the first group.
  const pluginOptionsShape = {
    ...bothFilesShape,
    ...hostSchema.pick({ inheritEnv: true, autoMtls: true, maxMessageBytes: true, limits: true, requireChecksum: true })
      .shape,
    node: path.optional(),
    typescript: hostSchema.shape.typescript,
    grants: capabilitiesSchema(folder).optional(),
    sandbox: sandboxSchema(folder).optional(),
  };
  const plugin = z.strictObject({
    ...switchesShape,
    path: path.optional(),
    command: commandSchema(folder).optional(),
    sha256: sha256Schema.optional(),
    settings: settingsSchema.optional(),
    ...declarationsSchema.shape,
    ...pluginOptionsShape,
  });
  return z.strictObject({
    ...schemaKey,
    configVersion: z
      .literal([1, 2], 'must be the number 1 or 2. A higher version needs a newer release of the host')
      .optional(),
    dirs: z.array(path).optional(),
    install: z.array(z.union([sourceText, listedSource], 'must be a source, or { source, sha256 }')).optional(),
    stateDir: path.optional(),
    services: z.array(z.enum(GUARDED_SERVICES)).optional(),
    plugins: z.record(pluginName, plugin.refine(...AT_MOST_ONE_LOCATION)).optional(),
    ...hostSchema.pick({ packages: true, pipelines: true, hostVersion: true, watch: true, startConcurrency: true })
      .shape,
    ...pluginOptionsShape,
  });
}

export interface ConfigReading {
  /** Otherwise the items of `install` are ignored, so that a host needs none of their secrets. */
  readonly readsInstall?: boolean;
}

/** A command of one line is split at spaces, and a variable's value must stay one argument. */
const isCommandLine = (path: readonly string[]): boolean =>
  path.length === 3 && path[0] === 'plugins' && path[2] === 'command';
const UNEXPANDED =
  'a value looks like a variable, but is read as text. To expand variables, set configVersion: 2. ' +
  'In that version, write $${ for the text ${.';

export async function readConfigFile(
  path: string,
  { readsInstall }: ConfigReading = {},
): Promise<{ options: HostOptions; origin: Origin; install: ListedSource[]; warning?: string }> {
  const folder = dirname(path);
  const ignored = z.array(z.unknown()).transform((): never[] => []);
  const schema = readsInstall ? configSchema(folder) : configSchema(folder).extend({ install: ignored.optional() });
  const { value, origin, unexpandedLines } = await readDocument(path, schema, 'INVALID_CONFIG', {
    versionKey: 'configVersion',
    isExempt: (keys) => isCommandLine(keys) || (keys[0] === 'install' && !readsInstall),
  });
  const { $schema: _schema, configVersion: _format, plugins = {}, install = [], ...options } = value;
  const entries = Object.entries(plugins).map(([name, { command, ...config }]) => {
    const entry: PluginConfig = command
      ? { ...config, command: command[0], args: command.slice(1), cwd: folder }
      : config;
    return [name, entry];
  });
  const listed = install.map((item) => ({ ...(typeof item === 'string' ? { source: item } : item), folder }));
  const read = { options: { ...options, plugins: Object.fromEntries(entries) }, origin, install: listed };
  if (unexpandedLines.length === 0) return read;
  const lines = [...new Set(unexpandedLines)].slice(0, 20).join(', ');
  return { ...read, warning: `${path}:${lines}: ${UNEXPANDED}` };
}
