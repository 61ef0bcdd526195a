import { lstat } from 'node:fs/promises';
import { basename, join, relative } from 'node:path';
import pLimit from 'p-limit';
import { noop, quote } from '#core';
import { FILE_CONCURRENCY, hashPath } from '../integrity/checksum.js';
import { listTree } from '../integrity/tree.js';
import { sumsFileOf, verifyByFile } from '../integrity/verify.js';
import { flush, flushParents, writeDurably } from '../os/durable-file.js';
import type { Contents } from './directory.js';
import type { Locked } from './lock-file.js';
import { Refusal } from './refusal.js';
import type { Staged } from './stage.js';
import { currentLink, switchOver } from './switch.js';
import { writeReceipt } from './versions.js';

export interface Activation {
  readonly dir: string;
  readonly home: string;
  readonly staged: Staged;
  readonly locked: Locked;
  readonly signal: AbortSignal | undefined;
  readonly assertHeld: () => Promise<void>;
}

/** Makes a version that has been tried out the one in use. Until the switch, a host sees nothing of it. */
export async function activate(activation: Activation, contents: Contents): Promise<void> {
  const { dir, home, staged, locked, signal, assertHeld } = activation;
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
  const before = { lock: contents.lock, link: old && (await currentLink(dir, old.locked.file)) };
  const after = {
    lock: [...contents.lock.filter(({ name }) => name !== locked.name), locked],
    link: { name: locked.file, target: relative(dir, staged.path) },
  };
  const confirm = (): Promise<void> => assertHeld().then(() => signal?.throwIfAborted());
  await switchOver({ dir, id: basename(home), before, after, confirm });
}

/** So that after a power cut the link does not lead to empty files. */
async function flushVersion(home: string, signal: AbortSignal | undefined): Promise<void> {
  const entries = (await listTree(home, signal)).filter(({ kind }) => kind !== 'link');
  await pLimit(FILE_CONCURRENCY).map(entries, ({ path }) => (signal?.aborted ? undefined : flush(path)));
  await flushParents(home);
}
