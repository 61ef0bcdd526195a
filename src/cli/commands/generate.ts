import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { isContract, messageOf, quote } from '#core';
import { PluginError } from '../../index.js';
import { protoFromContracts } from '../generate/proto.js';
import { typesFromProto } from '../generate/types.js';
import { out, UsageError } from '../terminal.js';
import { TYPESCRIPT } from '../typescript.js';

interface Flags {
  json?: boolean;
  out?: string;
}

export async function types(file: string, flags: Flags & { include?: string[] }): Promise<void> {
  if (flags.out !== undefined && resolve(flags.out) === resolve(file)) {
    throw new UsageError('--out names the input, which would be overwritten.');
  }
  const source = typesFromProto(file, { includeDirs: flags.include });
  if (flags.out !== undefined) await writeAll({ [flags.out]: source }, flags);
  else await out.result(flags.json ? JSON.stringify({ source }) : source);
}

export async function proto(module: string, flags: Flags): Promise<void> {
  const exported = Object.values(await importModule(module));
  // A module that tsx has made CommonJS has all its exports in the default one.
  const values = exported.flatMap((value) => (isContract(value) ? [value] : Object.values(value ?? {})));
  const files = Object.entries(protoFromContracts(values.filter(isContract)));
  if (files.length === 0) {
    throw new PluginError('NOT_FOUND', `${quote(module)} exports no contract from defineContract().`);
  }
  const dir = flags.out ?? 'proto';
  await writeAll(Object.fromEntries(files.map(([path, content]) => [join(dir, path), content])), flags);
}

async function importModule(path: string): Promise<object> {
  if (!existsSync(path)) throw new PluginError('NOT_FOUND', `${quote(path)} does not exist.`);
  const url = pathToFileURL(resolve(path)).href;
  try {
    if (!TYPESCRIPT.test(path)) return await import(url);
    const { tsImport } = await import('tsx/esm/api');
    return await tsImport(url, import.meta.url);
  } catch (cause) {
    throw new PluginError('INVALID_ARGUMENT', `${quote(path)} cannot be imported: ${messageOf(cause)}`, { cause });
  }
}

async function writeAll(files: Record<string, string>, { json }: Flags): Promise<void> {
  for (const [path, content] of Object.entries(files)) {
    await mkdir(dirname(path), { recursive: true });
    await writeFile(path, content);
    if (!json) out.line(path);
  }
  if (json) out.json({ files: Object.keys(files) });
}
