import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { quote } from '#core';
import { FileMistake } from '../config/decode.js';
import { folderHash, type HashedEntry, hashEntries, hashFile } from './checksum.js';
import { comparable, type Sum } from './sums.js';

const MAX_PREFIX_DEPTH = 32;

export interface Difference {
  /** Clauses, each about one file or the whole. */
  readonly findings: string[];
  readonly expected?: string;
  /** The checksum of the whole plugin. */
  readonly actual: string;
}

/** How the file or folder at `path` differs from `sums`, in which it may go by any of `names`. */
export async function compare(
  path: string,
  names: readonly string[],
  sums: readonly Sum[],
  signal: AbortSignal | undefined,
): Promise<Difference | undefined> {
  const known = names.map(comparable);
  if (!(await stat(path)).isDirectory())
    return compareWhole(ownSum(sums, known).hash, await hashFile(path, { signal }));
  const entries = await hashEntries(path, signal);
  const actual = folderHash(entries);
  const files = new Set(entries.map(({ name }) => comparable(name)));
  const prefix = sums.some(({ hash }) => hash === actual) ? undefined : listPrefix(sums, known, files);
  if (prefix === undefined) return compareWhole(ownSum(sums, [...known, '.']).hash, actual);
  const findings = await compareList(entries, sums, prefix, signal);
  return findings.length > 0 ? { findings, actual } : undefined;
}

export function compareWhole(expected: string, actual: string): Difference | undefined {
  if (expected === actual) return undefined;
  return { findings: [`expected ${expected}, found ${actual}`], expected, actual };
}

/** A line that is alone counts whatever it names, since downloads get renamed. */
function ownSum(sums: readonly Sum[], names: readonly string[]): Sum {
  const exact = sums.filter(({ name }) => name === undefined || names.includes(name));
  const elsewhere = sums.filter(({ name }) => names.includes(posix.basename(name ?? '')));
  const [first, ...others] = sums.length === 1 ? sums : exact.length > 0 ? exact : elsewhere;
  if (!first) throw new FileMistake(`none of its ${sums.length} checksums is for ${quote(names[0] ?? '')}.`);
  const rival = others.find(({ hash }) => hash !== first.hash);
  if (rival) throw new FileMistake(`line ${first.line} gives the plugin another checksum. Keep one.`, rival.line);
  return first;
}

/**
 * What stands before each name in a list of the folder's files: nothing if it was made inside the folder, or else a
 * path to the folder. Undefined if the lines are no such list.
 */
function listPrefix(sums: readonly Sum[], names: readonly string[], files: ReadonlySet<string>): string | undefined {
  const listed = sums.map(({ name }) => name ?? '');
  const parts = (listed[0] ?? '').split('/', MAX_PREFIX_DEPTH);
  const prefixes = parts
    .map((_part, count) =>
      parts
        .slice(0, count)
        .map((part) => `${part}/`)
        .join(''),
    )
    .filter((prefix) => listed.every((name) => name.startsWith(prefix)));
  const scores = prefixes.map((prefix) => listed.filter((name) => files.has(name.slice(prefix.length))).length);
  const prefix = prefixes[scores.indexOf(Math.max(...scores))] ?? '';
  // A folder often holds a program of its own name, so that name alone does not make a list.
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
    if (sum.name === undefined) throw new FileMistake('in a list of files, each hash needs a name.', sum.line);
    const name = sum.name.slice(prefix.length);
    const earlier = listed.get(name);
    if (earlier && earlier.hash !== sum.hash) {
      throw new FileMistake(`line ${earlier.line} gives ${quote(name)} another checksum. Keep one.`, sum.line);
    }
    listed.set(name, sum);
  }
  const findings: string[] = [];
  for (const entry of entries) {
    const name = comparable(entry.name);
    const expected = listed.get(name)?.hash;
    listed.delete(name);
    if (expected === undefined) {
      findings.push(`${entry.kind === 'link' ? 'the link ' : ''}${quote(name)} is not listed`);
      continue;
    }
    // sha256sum reads through a link.
    const actual = entry.kind === 'link' ? await hashFile(entry.path, { signal }) : entry.hash;
    if (actual !== expected) findings.push(`for ${quote(name)}, expected ${expected}, found ${actual}`);
  }
  return [...findings, ...[...listed.keys()].map((name) => `${quote(name)} is missing`)];
}
