import { createHash } from 'node:crypto';
import { createReadStream, type Stats } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isExecutable } from '../discovery.js';
import { findManifests, readManifest } from '../files/manifest.js';

/** The content of a plugin at one time: a hash for each file. */
export interface Snapshot {
  /** The plugin's file, or its manifest and the files that its command names. */
  readonly main: ReadonlyMap<string, string>;
  /** The other code in its folder. Data does not count, since the plugin itself may be writing it. */
  readonly code: ReadonlyMap<string, string>;
}

const CODE = /\.([cm]?[jt]sx?|py|rb|sh|lua|php|pl|jar|class|wasm|node|so|dll|dylib|proto)$/i;
export const NEVER_CODE = /^\.|^(node_modules|__pycache__|venv)$/;
export const MAX_DEPTH = 6;
const MAX_ENTRIES = 2000;
/** File times are coarse, so a file this young could change again without its times showing it. */
const YOUNG_MS = 1000;

/** Takes snapshots of one plugin, and reads again only the files that look different. */
export class Snapshotter {
  #hashes = new Map<string, { stamp: string; hash: string }>();
  #named: { key: string; files: string[] } = { key: '', files: [] };

  constructor(private readonly path: string) {}

  async take(): Promise<Snapshot> {
    const before = this.#hashes;
    this.#hashes = new Map();
    const hashAll = async (files: readonly string[]): Promise<Map<string, string>> => {
      const hashes = new Map<string, string>();
      for (const file of files) {
        const hash = await this.#hash(file, before);
        if (hash) hashes.set(file, hash);
      }
      return hashes;
    };
    const manifests = await findManifests(this.path).catch(() => undefined);
    // A new version and its checksum are two writes, and the start between them fails.
    const main = await hashAll([...(manifests ?? [this.path]), `${this.path}.sha256`]);
    if (!manifests) return { main, code: new Map() };
    for (const [file, hash] of await hashAll(await this.#namedFiles(manifests, [...main].join()))) main.set(file, hash);
    // An install swaps a link, and may have changed nothing but data or packages.
    main.set(this.path, await realpath(this.path).catch(() => ''));
    const code = await hashAll((await codeIn(this.path)).filter((file) => !main.has(file)));
    return { main, code };
  }

  async #namedFiles([first, ...others]: string[], key: string): Promise<string[]> {
    if (key !== this.#named.key) {
      const manifest = first === undefined ? undefined : await readManifest([first, ...others]).catch(() => undefined);
      // An argument may also name the plugin's own log or database.
      const { command = [], args = [] } = manifest?.options ?? {};
      const words = [command, args.filter((word) => CODE.test(word))].flat();
      this.#named = { key, files: words.map((word) => resolve(this.path, word)) };
    }
    return this.#named.files;
  }

  async #hash(file: string, before: Map<string, { stamp: string; hash: string }>): Promise<string | undefined> {
    try {
      const stats = await stat(file);
      if (!stats.isFile()) return undefined;
      const stamp = [stats.dev, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs].join();
      const known = before.get(file);
      const hash = known?.stamp === stamp ? known.hash : await hashFile(file, stats);
      if (Math.abs(Date.now() - stats.ctimeMs) > YOUNG_MS) this.#hashes.set(file, { stamp, hash });
      return hash;
    } catch {
      // It has just been removed, or cannot be read. Starting the plugin will say so.
      return undefined;
    }
  }
}

/** The run bit is part of it, so that `chmod +x` mends a plugin that lacked it. */
async function hashFile(file: string, stats: Stats): Promise<string> {
  const hash = createHash('sha256');
  await pipeline(createReadStream(file), hash);
  return `${hash.digest('hex')}${isExecutable(file, stats) ? '+x' : ''}`;
}

async function codeIn(root: string): Promise<string[]> {
  const files: string[] = [];
  const folders = [{ path: root, depth: 0 }];
  let seen = 0;
  for (const { path, depth } of folders) {
    if (seen > MAX_ENTRIES) break;
    const entries = await readdir(path, { withFileTypes: true }).catch(() => []);
    seen += entries.length;
    for (const entry of entries.filter(({ name }) => !NEVER_CODE.test(name))) {
      if (!entry.isDirectory() && CODE.test(entry.name)) files.push(join(path, entry.name));
      else if (entry.isDirectory() && depth < MAX_DEPTH)
        folders.push({ path: join(path, entry.name), depth: depth + 1 });
    }
  }
  return files.slice(0, MAX_ENTRIES);
}
