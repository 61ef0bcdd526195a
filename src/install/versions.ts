import { randomBytes } from 'node:crypto';
import { mkdir, readdir, readFile, readlink, realpath, rm } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { z } from 'zod';
import { noop } from '#core';
import { writeDurably } from '../os/durable-file.js';
import { errorCode } from '../os/file-errors.js';
import { STORE } from '../os/switching-link.js';
import { lockEntrySchema } from './lock-file.js';

// <dir>/<file>                            a link to the version in use
// <dir>/.outrigger/<id>/plugin/<name>     a version, with <name>.sha256 beside it if its source was verified
// <dir>/.outrigger/<id>/receipt.json      its entry for the lock file, once it is complete

const ID = /^[0-9a-f]{12}$/;
const RECEIPT = 'receipt.json';

const receiptSchema = z.object({ locked: lockEntrySchema, replaces: z.string().optional() });
type Receipt = z.output<typeof receiptSchema>;

export interface Version {
  readonly id: string;
  readonly receipt: Receipt | undefined;
  /** The names of the links in the plugin directory that lead to it. */
  readonly links: readonly string[];
}

export async function createVersionDir(dir: string): Promise<string> {
  const versionDir = join(dir, STORE, randomBytes(6).toString('hex'));
  await mkdir(versionDir);
  return versionDir;
}

export function writeReceipt(versionDir: string, receipt: Receipt): Promise<void> {
  return writeDurably(join(versionDir, RECEIPT), JSON.stringify(receipt));
}

export async function listLinks(dir: string): Promise<{ name: string; target: string }[]> {
  const links = (await readdir(dir, { withFileTypes: true })).filter((entry) => entry.isSymbolicLink());
  return Promise.all(links.map(async ({ name }) => ({ name, target: await readlink(join(dir, name)) })));
}

export async function listVersionIds(dir: string): Promise<string[]> {
  return (await readdir(join(dir, STORE))).filter((name) => ID.test(name));
}

export async function listVersions(dir: string): Promise<Version[]> {
  const links = (await listLinks(dir)).flatMap(({ name, target }) => {
    const parts = target.split(sep);
    return parts.includes(STORE) ? { name, id: parts[parts.lastIndexOf(STORE) + 1] } : [];
  });
  const versions: Version[] = [];
  for (const id of await listVersionIds(dir)) {
    const receipt = await readReceipt(join(dir, STORE, id, RECEIPT));
    versions.push({ id, receipt, links: links.filter((link) => link.id === id).map(({ name }) => name) });
  }
  return versions;
}

async function readReceipt(path: string): Promise<Receipt | undefined> {
  try {
    return receiptSchema.safeParse(JSON.parse(await readFile(path, 'utf8'))).data;
  } catch (error) {
    if (errorCode(error) === 'ENOENT' || error instanceof SyntaxError) return undefined;
    throw error;
  }
}

/**
 * Removes the stored versions that are no longer needed. A linked version stays, and so does the previous version,
 * which a host may still be running. If a removal fails, the next install or uninstall tries again.
 */
export async function removeUnusedVersions(dir: string, versions: readonly Version[]): Promise<void> {
  const linked = versions.filter(({ links }) => links.length > 0);
  const kept = new Set(linked.flatMap(({ id, receipt }) => [id, receipt?.replaces]));
  const unneeded = versions.filter(({ id }) => !kept.has(id));
  if (unneeded.length === 0) return;
  const [store, occupied] = await Promise.all([realpath(join(dir, STORE)), workingDirectories()]);
  for (const versionDir of unneeded.map(({ id }) => join(store, id))) {
    if (!occupied.some((cwd) => cwd.startsWith(versionDir + sep))) {
      await rm(versionDir, { recursive: true }).catch(noop);
    }
  }
}

/** A plugin runs in its own folder, so on Linux the working directories show which versions are still running. */
async function workingDirectories(): Promise<string[]> {
  const pids = (await readdir('/proc').catch(() => [])).filter((name) => /^\d+$/.test(name));
  return Promise.all(pids.map((pid) => readlink(`/proc/${pid}/cwd`).catch(() => '')));
}
