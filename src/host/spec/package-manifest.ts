// What a package.json says about a plugin, beside its key "outrigger".
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { isPlainObject } from '#core';
import { decodeText } from '../../config/decode.js';
import { isMissing } from '../../os/file-errors.js';
import { unlessMachineFault } from '../../os/machine-fault.js';
import { readHead } from '../../os/small-file.js';

export const PACKAGE_JSON = 'package.json';
const MAX_BYTES = 2 ** 20;
const RUNS_ON_NODE = /^#!.*\bnode\b/;

/** npm accepts almost anything for these keys, so a value of another type counts as not set. */
const text = z
  .unknown()
  .optional()
  .transform((value) => (typeof value === 'string' && value !== '' ? value : undefined));
export const packageShape = {
  name: text,
  version: text,
  description: text,
  license: text,
  main: text,
  author: z.unknown().optional(),
  bin: z.unknown().optional(),
};
type Package = z.output<z.ZodObject<typeof packageShape>>;

/** Whether a package.json has the key "outrigger". A broken file that seems to have it counts, so that it is reported. */
export async function declaresPlugin(path: string): Promise<boolean> {
  let bytes: Buffer | undefined;
  try {
    ({ bytes } = await readHead(path, MAX_BYTES));
    return Object.hasOwn(JSON.parse(decodeText(bytes)), 'outrigger');
  } catch (error) {
    if (!isMissing(error)) unlessMachineFault(error);
    return /"outrigger"\s*:\s*\{/.test(bytes?.toString('latin1').replaceAll('\0', '') ?? '');
  }
}

/** The keys of a manifest that default to the package's own. `@acme/ocr` is the plugin `acme.ocr`. */
export function manifestDefaults({ name, version, description, license, author }: Package) {
  const authorName = isPlainObject(author) ? author.name : author;
  return {
    name: name?.replace(/^@([^/]+)\//, '$1.'),
    version: version?.slice(0, 256),
    description: description?.slice(0, 2000),
    license: license?.slice(0, 256),
    author: typeof authorName === 'string' ? authorName.slice(0, 256) : undefined,
  };
}

/** From `bin`, or else `main`, or else index.js. Undefined if the package has none of them. */
export async function defaultCommand(own: Package, folder: string): Promise<[string, ...string[]] | undefined> {
  const bin = binOf(own);
  const file = bin ?? own.main ?? (existsSync(join(folder, 'index.js')) ? 'index.js' : undefined);
  if (file === undefined || file.includes('\0')) return undefined;
  // The dot keeps a name that begins with a dash from being a flag.
  const relative = `./${file.replace(/^\.?\//, '')}`;
  if (bin === undefined || /\.[cm]?[jt]s$/i.test(file)) return ['node', relative];
  const head = await readHead(resolve(folder, relative), 256).catch(unlessMachineFault);
  return RUNS_ON_NODE.test(head?.bytes.toString() ?? '') ? ['node', relative] : [relative];
}

/** As npx chooses: the only program, or else the one that has the package's name. */
function binOf({ bin, name = '' }: Package): string | undefined {
  const programs = isPlainObject(bin) ? bin : { only: bin };
  const distinct = new Set(Object.values(programs));
  const chosen = distinct.size === 1 ? [...distinct][0] : programs[name.replace(/^@[^/]+\//, '')];
  return typeof chosen === 'string' && chosen !== '' ? chosen : undefined;
}
