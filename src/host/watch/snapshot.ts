import { dirname, join, relative, resolve, sep } from 'node:path';
import { quote } from '#core';
import { isDenied, isTransient } from '../../os/file-errors.js';
import { isWithin } from '../../os/paths.js';
import { readManifest } from '../spec/manifest.js';
import { PACKAGE_JSON } from '../spec/package-manifest.js';
import type { Target } from './changes/tracer.js';
import type { WatchSet } from './changes/watch-set.js';
import type { CacheEntry, ContentCache } from './content-cache.js';
import { CODE, FolderCode, isManifest, isNeverCode } from './folder-code.js';
import { FolderGenerations } from './folder-generations.js';
import { followImports } from './imports/follow.js';
import { type CodeFile, Scan } from './scan.js';

/** The content of a plugin at one time: a hash for each file. */
export interface Snapshot {
  readonly exists: boolean;
  /** The plugin's file, or its manifest and the files that its command names. Also the identity of their folder. */
  readonly main: ReadonlyMap<string, string>;
  /** The other code in the plugin's folder, and all imports. Data files are left out, as the plugin may write them. */
  readonly code: ReadonlyMap<string, string>;
  /** False if something could not be read, so that a file which is not in `code` may still be there. */
  readonly isFullyRead: boolean;
}

export interface ScanResult {
  /** Undefined if an error such as EMFILE kept the main files from being read. */
  readonly snapshot: Snapshot | undefined;
  readonly watchSet: WatchSet;
  readonly warnings: ReadonlySet<string>;
}

/** Takes snapshots of one plugin. A file is read again only if its status has changed. */
export class Snapshotter {
  #command: { key: string; words: string[] } = { key: '', words: [] };
  readonly #generations = new FolderGenerations();
  /** Strong references that keep the last snapshot's files in the content cache. */
  readonly #inUse: { cacheEntries: readonly CacheEntry[] } = { cacheEntries: [] };

  constructor(
    private readonly path: string,
    private readonly contentCache: ContentCache,
    /** The `cwd` options of the plugins at this path. */
    private readonly workingDirs: () => readonly string[] = () => [],
  ) {}

  async take(): Promise<ScanResult> {
    const scan = new Scan(this.contentCache);
    const snapshot = await scan.attempt(this.path, () => this.#read(scan));
    if (snapshot) this.#inUse.cacheEntries = scan.cacheEntries;
    return { snapshot, watchSet: scan.tracer.watchSet, warnings: scan.warnings };
  }

  async #read(scan: Scan): Promise<Snapshot> {
    const main = new Map<string, string>();
    const root = await scan.tracer.resolve(this.path);
    const isFolder = root.status.kind === 'folder';
    // A new version and its checksum are two writes. A start between them fails, so the second must cause a reload too.
    await readMain(scan, main, [`${this.path}.sha256`]);
    const words = isFolder ? await this.#commandOf(scan, main, root) : [];
    const programs = await readMain(scan, main, isFolder ? namedFiles(this.path, words) : [this.path]);
    await this.#addFolderGenerations(scan, main, root);

    const isInside = (real: string): boolean => isFolder && isWithin(real, root.real);
    for (const { path } of programs.filter((file) => isForeignScript(file) && !isInside(file.real))) {
      scan.warnings.add(
        `${quote(path)} is not JavaScript, so a change to a file that it loads does not reload the plugin.`,
      );
    }
    const others = isFolder ? await new FolderCode(scan, { path: this.path, target: root }, words[0]).find() : [];
    for (const { path, hash } of others) scan.code.set(path, hash);
    // A dot-folder is where a plugin can keep code that it writes itself.
    const isExempt = (path: string): boolean =>
      isInside(path) && relative(root.real, path).split(sep).some(isNeverCode);
    await followImports(scan, [...programs, ...others], isExempt);
    for (const path of main.keys()) scan.code.delete(path);
    const { code, isFullyRead } = scan;
    return { exists: root.status.kind !== 'missing', main, code, isFullyRead };
  }

  /** Detects a replaced folder. A redeploy or an install may change only data or packages, or no content at all. */
  async #addFolderGenerations(scan: Scan, main: Map<string, string>, root: Target): Promise<void> {
    // A single-file plugin finds its packages through its parent folder.
    const home = root.status.kind === 'folder' ? root : await scan.tracer.resolve(dirname(root.real));
    const exists = root.status.kind !== 'missing';
    if (exists) main.set(this.path + sep, `${home.real} ${this.#generations.of(this.path, home.status)}`);
    for (const dir of this.workingDirs().filter((each) => each !== this.path)) {
      const target = await scan.attempt(dir, () => scan.tracer.resolve(dir));
      // Not in `main`, because this folder is known only after the first start, and the plugin may recreate it.
      if (target) scan.code.set(dir + sep, this.#generations.of(dir, target.status));
    }
  }

  /** Returns the command and its arguments from the manifest. Also adds the manifests to `main`. */
  async #commandOf(scan: Scan, main: Map<string, string>, root: Target): Promise<string[]> {
    const entries = await scan.tracer.list(root, isManifest).catch((error) => {
      if (isDenied(error)) return [];
      throw error;
    });
    const names = entries.map(({ name }) => name).filter(isManifest);
    const own = names.filter((name) => name !== PACKAGE_JSON);
    const manifests = (own.length > 0 ? own : names).sort().map((name) => join(this.path, name));
    await readMain(scan, main, manifests);
    const key = [...main].join();
    if (key !== this.#command.key) this.#command = { key, words: await readCommand(manifests) };
    return this.#command.words;
  }
}

/** Adds the files that exist to `main`. */
async function readMain(scan: Scan, main: Map<string, string>, paths: readonly string[]): Promise<CodeFile[]> {
  const files: CodeFile[] = [];
  for (const path of paths) {
    const target = await scan.tracer.resolve(path);
    try {
      const file = await scan.read(path, target);
      if (!file) continue;
      main.set(path, file.hash);
      files.push(file);
    } catch (error) {
      if (!isDenied(error)) throw error;
      // A program can be executable but not readable. Its status then serves as its hash.
      main.set(path, `${target.status.identity} ${target.status.version}`);
    }
  }
  return files;
}

async function readCommand([first, ...others]: readonly string[]): Promise<string[]> {
  try {
    const { command, args = [] } = first === undefined ? {} : (await readManifest([first, ...others])).options;
    return command === undefined ? [] : [command, ...args];
  } catch (error) {
    const { cause } = error as Error;
    if (isTransient(cause)) throw cause;
    // Starting the plugin will say what is wrong with the manifest.
    return [];
  }
}

function namedFiles(folder: string, [command, ...args]: readonly string[]): string[] {
  // Only code counts, because an argument may also name the plugin's own log or database.
  const scripts = args.map((word) => word.replace(/^--[\w-]+=/, '')).filter((word) => CODE.test(word));
  return command === undefined ? [] : [command, ...scripts].map((word) => resolve(folder, word));
}

function isForeignScript({ path, format, imports }: CodeFile): boolean {
  return !imports && (format === 'script' || /\.(py|rb|sh|lua|php|pl)$/i.test(path));
}
