import { lstat, rename, symlink } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import pLimit from 'p-limit';
import { noop, quote } from '#core';
import { flush, writeDurably } from '../config/durable-file.js';
import { FILES_AT_ONCE, hashPath } from '../integrity/checksum.js';
import { listTree } from '../integrity/tree.js';
import { sumsFileOf, verifyByFile } from '../integrity/verify.js';
import type { Contents } from './directory.js';
import { type Locked, writeLock } from './lock-file.js';
import { Refusal } from './refusal.js';
import type { Staged } from './stage.js';
import { writeReceipt } from './versions.js';

export interface Activation {
  readonly dir: string;
  readonly home: string;
  readonly staged: Staged;
  readonly locked: Locked;
  readonly signal: AbortSignal | undefined;
}

/** Makes a version that has been tried out the one in use. Until the link is in place, a host sees nothing of it. */
export async function activate({ dir, home, staged, locked, signal }: Activation, contents: Contents): Promise<void> {
  const path = join(dir, locked.file);
  const old = contents.current.get(locked.name);
  const takesOver = old?.locked.file === locked.file;
  if (!takesOver && (await lstat(path).catch(noop))) {
    const message = `${quote(path)} is in the way, and was not installed as ${quote(locked.name)}. Move it away first.`;
    throw new Refusal('DUPLICATE_NAME', message);
  }
  // A host goes by this file before any other, so it would refuse a version that does not match it.
  const pin = await sumsFileOf(path);
  if (pin) await verifyByFile(path, staged.path, pin, signal);
  // Taken after the hook, which may add files. It lies beside the version, so that one rename switches both.
  if (staged.verified) await writeDurably(`${staged.path}.sha256`, `${await hashPath(staged.path, signal)}\n`);
  await flushVersion(home, signal);
  await writeReceipt(home, { locked, replaces: old?.id });
  await writeLock(dir, [...contents.lock.filter(({ name }) => name !== locked.name), locked]);
  signal?.throwIfAborted();
  // A new link is made in place, which unlike a rename fails if something has appeared there.
  const link = takesOver ? join(dirname(staged.path), `.${basename(home)}`) : path;
  await symlink(relative(dir, staged.path), link, staged.isFolder ? 'dir' : 'file');
  if (takesOver) await rename(link, path);
  // It is installed now, whatever the disk answers.
  await flush(dir).catch(noop);
}

/** So that after a power cut the link does not lead to empty files. */
async function flushVersion(home: string, signal: AbortSignal | undefined): Promise<void> {
  const entries = (await listTree(home, signal)).filter(({ kind }) => kind !== 'link');
  await pLimit(FILES_AT_ONCE).map(entries, ({ path }) => (signal?.aborted ? undefined : flush(path)));
  await flush(dirname(home));
}
