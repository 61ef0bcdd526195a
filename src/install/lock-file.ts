import { join } from 'node:path';
import { z } from 'zod';
import { messageOf, PluginError, type PluginErrorCode, quote } from '#core';
import { findMistakes, pluginName } from '../config/check.js';
import { decodeText } from '../config/decode.js';
import { sha256Schema } from '../integrity/checksum.js';
import { trustedKeysSchema } from '../integrity/minisign-format.js';
import { writeDurably } from '../os/durable-file.js';
import { errorCode } from '../os/file-errors.js';
import { unlessMachineFault } from '../os/machine-fault.js';
import { readHead } from '../os/small-file.js';

export const LOCK_FILE = 'outrigger-lock.json';
const FORMAT_VERSION = 2;
const MAX_BYTES = 16 * 1024 * 1024;

/** The `packages` of an npm lock file of version 3, without its root. */
const npmTreeSchema = z.record(
  z.string(),
  z.looseObject({ resolved: z.string().optional(), integrity: z.string().optional() }),
);
/** These become lines of a requirements file, so they must be plain words. */
const pythonWord = z.string().regex(/^[a-z\d][\w.!+-]*$/i);
const pythonTreeSchema = z.strictObject({
  /** The hashes are those of the files for this system, processor and version of Python. */
  platform: z.string(),
  packages: z.record(pythonWord, z.strictObject({ version: pythonWord, sha256: sha256Schema })),
});
const dependenciesSchema = z.strictObject({ npm: npmTreeSchema.optional(), python: pythonTreeSchema.optional() });
export type NpmTree = z.output<typeof npmTreeSchema>;
export type PythonTree = z.output<typeof pythonTreeSchema>;
export type Dependencies = z.output<typeof dependenciesSchema>;

export const lockEntrySchema = z.strictObject({
  name: pluginName,
  version: z.string().optional(),
  /** The name of the plugin's link in the plugin directory. */
  file: z.string(),
  source: z.string(),
  /** The hash of the source, before any unpacking. */
  sha256: sha256Schema,
  // Format 2 adds the rest.
  /** The version of an npm package, or the commit of a git URL. */
  resolved: z
    .string()
    .regex(/^(\d+\.\d+\.\d+[\w.+-]*|[\da-f]{40,64})$/, 'must be a version or a commit')
    .optional(),
  /** The keys that the source was verified with. An update must be signed by one of them. */
  trustedKeys: trustedKeysSchema.optional(),
  dependencies: dependenciesSchema.optional(),
});
export type LockEntry = z.output<typeof lockEntrySchema>;

const lockSchema = z.strictObject({ formatVersion: z.literal([1, FORMAT_VERSION]), plugins: z.array(lockEntrySchema) });

/** A missing file means no plugins. A file that cannot be parsed is an error, so that it is never overwritten. */
export async function readLock(dir: string): Promise<LockEntry[]> {
  const path = join(dir, LOCK_FILE);
  const unusable = (why: string, cause?: unknown, code: PluginErrorCode = 'DAMAGED_FILE'): PluginError =>
    new PluginError(code, `The lock file ${quote(path)} ${why}`, { cause });
  const remedy = 'Fix the file, or move it away. The next install then rebuilds the list of installed plugins.';
  let content: unknown;
  try {
    content = parseStrictly(decodeText((await readHead(path, MAX_BYTES)).bytes));
  } catch (cause) {
    if (errorCode(cause) === 'ENOENT') return [];
    unlessMachineFault(cause);
    throw unusable(`cannot be read: ${messageOf(cause).replace(/\.$/, '')}. ${remedy}`, cause);
  }
  const { formatVersion } = Object(content);
  if (typeof formatVersion === 'number' && formatVersion > FORMAT_VERSION) {
    const why = `has format ${formatVersion}, but this release supports only formats up to ${FORMAT_VERSION}. Use a later release.`;
    throw unusable(why, undefined, 'VERSION_MISMATCH');
  }
  const result = findMistakes(lockSchema, content, 'key');
  if (result.mistakes) throw unusable(`is damaged: ${result.mistakes[0]?.message} ${remedy}`);
  return result.value.plugins;
}

/** A merge of two branches can leave the keys of two plugins in one object. `JSON.parse` would drop one plugin. */
function parseStrictly(text: string): unknown {
  if (/^<{7} /m.test(text))
    throw new Error("it has a merge conflict. Take one side, and install the other side's plugins again");
  const content: unknown = JSON.parse(text);
  const open: Set<string>[] = [];
  for (const [token, string, colon] of text.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === '{') open.push(new Set());
    else if (token === '}') open.pop();
    if (!string || !colon) continue;
    const key: string = JSON.parse(string);
    if (open.at(-1)?.has(key))
      throw new Error(`one object has the key ${quote(key)} twice. Each plugin needs its own { }`);
    open.at(-1)?.add(key);
  }
  return content;
}

export function writeLock(dir: string, plugins: readonly LockEntry[]): Promise<void> {
  return writeDurably(join(dir, LOCK_FILE), lockText(plugins));
}

export function lockText(plugins: readonly LockEntry[]): string {
  const sorted = [...plugins].sort((a, b) => (a.name < b.name ? -1 : 1));
  // A file that needs nothing of format 2 stays readable for an installer of an earlier release.
  const needsFormat2 = sorted.some(
    ({ resolved, trustedKeys, dependencies }) => resolved ?? trustedKeys ?? dependencies,
  );
  const content = lockSchema.parse({ formatVersion: needsFormat2 ? 2 : 1, plugins: sorted });
  return `${JSON.stringify(content, undefined, 2)}\n`;
}
