import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { quote } from '#core';
import { FileContentError } from '../config/decode.js';
import { folderHash, type HashedEntry, hashEntries, hashFile } from './checksum.js';
import { normalizeName, type Sum } from './sums.js';

const MAX_PREFIX_DEPTH = 32;

export interface Difference {
  /** One phrase for each file that differs, or one for the whole plugin. */
  readonly findings: string[];
  readonly expected?: string;
  /** The checksum of the whole plugin. */
  readonly actual: string;
}

/** Compares a file or folder with `sums`, which may call it by any of `names`. Undefined means that they match. */
export async function compare(
  path: string,
  names: readonly string[],
  sums: readonly Sum[],
  signal: AbortSignal | undefined,
): Promise<Difference | undefined> {
  const known = names.map(normalizeName);
  if (!(await stat(path)).isDirectory()) {
    return compareWhole(sumOfPlugin(sums, known).hash, await hashFile(path, { signal }));
  }
  const entries = await hashEntries(path, signal);
  const actual = folderHash(entries);
  const files = new Set(entries.map(({ name }) => normalizeName(name)));
  const prefix = sums.some(({ hash }) => hash === actual) ? undefined : listPrefix(sums, known, files);
  if (prefix === undefined) return compareWhole(sumOfPlugin(sums, [...known, '.']).hash, actual);
  const findings = await compareList(entries, sums, prefix, signal);
  return findings.length > 0 ? { findings, actual } : undefined;
}

export function compareWhole(expected: string, actual: string): Difference | undefined {
  if (expected === actual) return undefined;
  return { findings: [`expected ${expected}, found ${actual}`], expected, actual };
}

/** Picks the line for the whole plugin. A single line is used whatever name it has, since downloads get renamed. */
function sumOfPlugin(sums: readonly Sum[], names: readonly string[]): Sum {
  const exact = sums.filter(({ name }) => name === undefined || names.includes(name));
  const inOtherFolders = sums.filter(({ name }) => names.includes(posix.basename(name ?? '')));
  const matching = exact.length > 0 ? exact : inOtherFolders;
  const [first, ...others] = sums.length === 1 ? sums : matching;
  if (!first) throw new FileContentError(`none of its ${sums.length} checksums is for ${quote(names[0] ?? '')}.`);
  const conflicting = others.find(({ hash }) => hash !== first.hash);
  if (conflicting)
    throw new FileContentError(
      `line ${first.line} gives the plugin another checksum. Keep only one of the two lines.`,
      conflicting.line,
    );
  return first;
}

/**
 * If the lines list the folder's files, returns the prefix that their names share. The prefix is empty for a list that
 * was made inside the folder, and otherwise a path to the folder. Undefined if the lines are not such a list.
 */
function listPrefix(sums: readonly Sum[], names: readonly string[], files: ReadonlySet<string>): string | undefined {
  const listed = sums.map(({ name }) => name ?? '');
  const parts = (listed[0] ?? '').split('/', MAX_PREFIX_DEPTH).map((part) => `${part}/`);
  const candidates = parts.map((_part, count) => parts.slice(0, count).join(''));
  const prefixes = candidates.filter((prefix) => listed.every((name) => name.startsWith(prefix)));
  const scores = prefixes.map((prefix) => listed.filter((name) => files.has(name.slice(prefix.length))).length);
  const prefix = prefixes[scores.indexOf(Math.max(...scores))] ?? '';
  // A folder often contains a program with the folder's own name, so that name alone does not prove a list of files.
  const inside = listed.map((name) => name.slice(prefix.length));
  return inside.some((name) => files.has(name) && !names.includes(name)) ? prefix : undefined;
}

async function compareList(
  entries: readonly HashedEntry[],
  sums: readonly Sum[],
  prefix: string,
  signal: AbortSignal | undefined,
): Promise<string[]> {
  const listed = new Map<string, Sum>();
  for (const sum of sums) {
    if (sum.name === undefined) throw new FileContentError('in a list of files, each hash needs a name.', sum.line);
    const name = sum.name.slice(prefix.length);
    const earlier = listed.get(name);
    if (earlier && earlier.hash !== sum.hash) {
      throw new FileContentError(
        `line ${earlier.line} gives ${quote(name)} another checksum. Keep only one of the two lines.`,
        sum.line,
      );
    }
    listed.set(name, sum);
  }
  const findings: string[] = [];
  for (const entry of entries) {
    const name = normalizeName(entry.name);
    const expected = listed.get(name)?.hash;
    listed.delete(name);
    if (expected === undefined) {
      findings.push(`${entry.kind === 'link' ? 'the link ' : ''}${quote(name)} is not listed`);
      continue;
    }
    // sha256sum follows a link, and hashes the target's content.
    const actual = entry.kind === 'link' ? await hashFile(entry.path, { signal }) : entry.hash;
    if (actual !== expected) findings.push(`for ${quote(name)}, expected ${expected}, found ${actual}`);
  }
  return [...findings, ...[...listed.keys()].map((name) => `${quote(name)} is missing`)];
}
