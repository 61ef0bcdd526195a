import { lstat } from 'node:fs/promises';
import { basename, join, relative } from 'node:path';
import pLimit from 'p-limit';
import { noop, quote } from '#core';
import { FILE_CONCURRENCY, hashPath } from '../integrity/checksum.js';
import { listTree } from '../integrity/tree.js';
import { sumsFileOf, verifyByFile } from '../integrity/verify.js';
import { flush, flushParents, writeDurably } from '../os/durable-file.js';
import type { DirectoryState } from './directory.js';
import { InstallError } from './errors.js';
import type { LockEntry } from './lock-file.js';
import type { Staged } from './stage.js';
import { currentLink, switchOver } from './switch.js';
import { writeReceipt } from './versions.js';

export interface Activation {
  readonly dir: string;
  readonly versionDir: string;
  readonly staged: Staged;
  readonly locked: LockEntry;
  readonly signal: AbortSignal | undefined;
  readonly assertHeld: () => Promise<void>;
}

/** Makes a version current, after its trial run. A host sees nothing of the version until the switch. */
export async function activate(activation: Activation, directory: DirectoryState): Promise<void> {
  const { dir, versionDir, staged, locked, signal, assertHeld } = activation;
  const path = join(dir, locked.file);
  const old = directory.current.get(locked.name);
  const keepsLink = old?.locked.file === locked.file;
  if (!keepsLink && (await lstat(path).catch(noop))) {
    const message = `${quote(path)} is in the way: it exists, but the installer did not create it for ${quote(locked.name)}. Move it away first.`;
    throw new InstallError('DUPLICATE_NAME', message);
  }
  // A host prefers this checksum file to any other, so it would reject a version that does not match it.
  const sumsFile = await sumsFileOf(path);
  if (sumsFile) await verifyByFile(path, staged.path, sumsFile, signal);
  // Hash after the hook, which may add files. The checksum is stored beside the version, so one rename switches both.
  if (staged.verified) await writeDurably(`${staged.path}.sha256`, `${await hashPath(staged.path, signal)}\n`);
  await flushVersion(versionDir, signal);
  await writeReceipt(versionDir, { locked, replaces: old?.id });
  const before = { lock: directory.lock, link: old && (await currentLink(dir, old.locked.file)) };
  const after = {
    lock: [...directory.lock.filter(({ name }) => name !== locked.name), locked],
    link: { name: locked.file, target: relative(dir, staged.path) },
  };
  const confirm = async (): Promise<void> => {
    await assertHeld();
    signal?.throwIfAborted();
  };
  await switchOver({ dir, id: basename(versionDir), before, after, confirm });
}

/** Flushes every file, so that the link cannot point to empty files after a power cut. */
async function flushVersion(versionDir: string, signal: AbortSignal | undefined): Promise<void> {
  const entries = (await listTree(versionDir, signal)).filter(({ kind }) => kind !== 'link');
  await pLimit(FILE_CONCURRENCY).map(entries, ({ path }) => (signal?.aborted ? undefined : flush(path)));
  await flushParents(versionDir);
}
