// Decides what a sync or an update has to fetch. It changes nothing.
import { existsSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { join, relative, sep } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { didYouMean, hasCode, PluginError, quote } from '#core';
import type { ListedSource } from '../host/spec/config-file.js';
import { isIgnored } from '../host/spec/discovery.js';
import { verifyIntegrity } from '../integrity/verify.js';
import { parentsOf } from '../os/paths.js';
import { assertVerifiable } from './change.js';
import type { DirectoryState } from './directory.js';
import { LOCK_FILE, type LockEntry } from './lock-file.js';
import { type Origin, originOf, pinned } from './origin.js';
import type { Staging } from './stage.js';

/** One plugin to fetch. */
export interface Wanted extends Pick<Staging, 'origin' | 'sha256' | 'trustedKeys' | 'headers' | 'locked'> {
  /** The entry that an update replaces. */
  readonly replaces?: LockEntry;
}

export interface Plan {
  readonly wanted: readonly Wanted[];
  /** The plugins that are installed, and that the lock file does not have. */
  readonly unwanted: readonly string[];
  /** For each locked plugin that the host's file lists, the listed source. */
  readonly listedAs: ReadonlyMap<string, string>;
}

export interface Situation {
  readonly dir: string;
  readonly directory: DirectoryState;
  readonly listed: readonly ListedSource[];
  /** They apply to every plugin, in place of any other keys. */
  readonly trustedKeys: readonly string[] | undefined;
}

export type Planner = (situation: Situation) => Promise<Plan>;

/** What the lock file has and the directory lacks, and what the host's file lists and the lock file lacks. */
export const planSync: Planner = async ({ dir, directory: { lock, current }, listed, trustedKeys: forAll }) => {
  assertUsable(lock, dir);
  const items = listed.map((item) => toWanted({ ...item, trustedKeys: forAll ?? item.trustedKeys }));
  const locks = (item: Wanted, entry: LockEntry): boolean =>
    isSameSource(item.origin, entry, dir) && (item.sha256 ?? entry.sha256) === entry.sha256;
  const added = items.filter((item) => !lock.some((entry) => locks(item, entry)));
  for (const item of added) assertVerifiable(item);
  const wanted: Wanted[] = [];
  const listedAs = new Map<string, string>();
  for (const entry of lock) {
    const item = items.find((each) => locks(each, entry));
    if (item) listedAs.set(entry.name, item.origin.displayName);
    // The source has changed in the host's file. Its old content may be gone, and is about to be replaced.
    else if (added.some((each) => isSuccessor(each.origin, entry, dir))) continue;
    const trustedKeys = forAll ?? item?.trustedKeys ?? entry.trustedKeys;
    const isCurrent = isDeepStrictEqual([current.get(entry.name)?.locked, trustedKeys], [entry, entry.trustedKeys]);
    if (isCurrent && (await isIntact(join(dir, entry.file)))) continue;
    const origin = pinned(item?.origin ?? lockedOrigin(entry, dir), entry.resolved);
    wanted.push({ ...item, origin, trustedKeys, locked: entry });
  }
  const unwanted = [...current.keys()].filter((name) => !lock.some((entry) => entry.name === name));
  return { wanted: [...wanted, ...added], unwanted, listedAs };
};

/** Resolves the sources of these plugins again, or of all. `onPinned` gets each plugin that only has one version. */
export function planUpdate(names: readonly string[], onPinned: (name: string) => void): Planner {
  return async ({ dir, directory: { lock }, listed, trustedKeys: forAll }) => {
    assertUsable(lock, dir);
    const known = lock.map(({ name }) => name);
    const unknown = names.find((name) => !known.includes(name));
    if (unknown !== undefined) {
      throw new PluginError('NOT_FOUND', `The lock file has no plugin ${quote(unknown)}.${didYouMean(unknown, known)}`);
    }
    const items = listed.map(toWanted);
    const wanted: Wanted[] = [];
    for (const entry of lock.filter(({ name }) => names.length === 0 || names.includes(name))) {
      const [item] = [isSameSource, isSuccessor].flatMap((fits) =>
        items.filter(({ origin }) => fits(origin, entry, dir)),
      );
      const origin = item?.origin ?? lockedOrigin(entry, dir);
      const trustedKeys = forAll ?? item?.trustedKeys ?? entry.trustedKeys;
      if (item?.sha256 !== undefined || (origin.kind === 'url' && !trustedKeys)) onPinned(entry.name);
      else wanted.push({ ...item, origin, trustedKeys, replaces: entry });
    }
    return { wanted, unwanted: [], listedAs: new Map() };
  };
}

function toWanted({
  source,
  folder,
  ...options
}: Omit<ListedSource, 'trustedKeys'> & Pick<Wanted, 'trustedKeys'>): Wanted {
  return { ...options, origin: originOf(source, folder) };
}

function isSameSource({ displayName }: Origin, entry: LockEntry, dir: string): boolean {
  return displayName === entry.source || displayName === lockedOrigin(entry, dir).displayName;
}

/** The same package with another range, the same repository with another ref, or the same file with another hash. */
function isSuccessor(origin: Origin, entry: LockEntry, dir: string): boolean {
  const old = originOf(entry.source, dir);
  const repositoryOf = ({ displayName }: Origin): string => displayName.replace(/#.*/, '');
  if (origin.kind === 'npm') return old.kind === 'npm' && old.name === origin.name;
  return origin.kind === 'git' ? repositoryOf(old) === repositoryOf(origin) : isSameSource(origin, entry, dir);
}

function lockedOrigin({ source }: LockEntry, dir: string): Origin {
  return originOf(inThisCheckout(source, dir) ?? source, dir);
}

/**
 * A path in the lock file is absolute, but a project may be checked out anywhere. So the end of the path is looked for in
 * the project's folders, if the path is gone or is in another checkout. That checkout has a lock file in the same place.
 */
function inThisCheckout(source: string, dir: string): string | undefined {
  if (!/^([/\\]|[a-z]:[/\\])/i.test(source)) return undefined;
  const parts = source.split(/[/\\]/);
  const parents = parentsOf(dir);
  const isRoot = (folder: string): boolean => ['.git', 'package.json'].some((name) => existsSync(join(folder, name)));
  for (const folder of parents.filter((each, index) => index === 0 || isRoot(each))) {
    for (let start = 1; start < parts.length; start++) {
      const own = join(folder, ...parts.slice(start));
      const otherLock = join(parts.slice(0, start).join(sep) || sep, relative(folder, dir), LOCK_FILE);
      if (existsSync(own) && (!existsSync(source) || existsSync(otherLock))) return own;
    }
  }
  return undefined;
}

/** People edit and merge this file. */
function assertUsable(lock: readonly LockEntry[], dir: string): void {
  for (const [index, { name, file }] of lock.entries()) {
    const isTwice = lock.slice(0, index).some((other) => other.name === name || other.file === file);
    const isLinkName = /^[^/\\:\0]+$/.test(file) && !isIgnored(file) && file !== LOCK_FILE;
    if (!isTwice && isLinkName) continue;
    const problem = isTwice
      ? 'is in it twice'
      : `has the file ${quote(file)}, which cannot be a link in that directory`;
    throw new PluginError(
      'DAMAGED_FILE',
      `The lock file ${quote(join(dir, LOCK_FILE))} is damaged: ${quote(name)} ${problem}.`,
    );
  }
}

/** Only a plugin with a recorded checksum can be checked. Any other plugin may keep its own data in its folder. */
async function isIntact(link: string): Promise<boolean> {
  if (!existsSync(link)) return false;
  try {
    await verifyIntegrity({ path: await realpath(link) });
    return true;
  } catch (error) {
    if (hasCode(error, 'CHECKSUM_MISMATCH')) return false;
    throw error;
  }
}
