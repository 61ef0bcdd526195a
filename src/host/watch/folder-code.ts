import type { Dirent } from 'node:fs';
import { basename, join } from 'node:path';
import { quote } from '#core';
import { isWithin } from '../../os/paths.js';
import { isEditorCopy } from '../spec/editor-copies.js';
import { MANIFEST_NAMES } from '../spec/manifest.js';
import { PACKAGE_JSON } from '../spec/package-manifest.js';
import { mapInBatches } from './batches.js';
import type { FileStatus } from './changes/status.js';
import type { Target } from './changes/tracer.js';
import type { CodeFile, Scan } from './scan.js';

export const CODE =
  /\.([cm]?[jt]sx?|py[dw]?|rb|(ba|z)?sh|ps1|lua|php|p[lm]|r|jl|tcl|exs?|jar|class|wasm|node|so|dll|dylib|proto)$/i;
/** These sources count as code only if the plugin's command compiles them. Otherwise only the built program counts. */
const COMPILED_BY = new Map([
  ['go', /\.go$/],
  ['cargo', /\.rs$/],
  ['java', /\.java$/],
  ['dotnet', /\.[cf]s$/],
]);
const NEVER_CODE = /^\.|^(node_modules|__pycache__|venv)$/;

interface Folder {
  readonly path: string;
  readonly target: Target;
}

export function isNeverCode(name: string): boolean {
  return NEVER_CODE.test(name) || isEditorCopy(name);
}

export function isManifest(name: string): boolean {
  return MANIFEST_NAMES.includes(name.toLowerCase()) || name === PACKAGE_JSON;
}

/** Finds the code in a plugin's folder, at any depth and through its links. */
export class FolderCode {
  readonly #files: CodeFile[] = [];
  /** Holds real paths, so that a cycle of links ends. */
  readonly #visited = new Set<string>();
  readonly #folders: Folder[] = [];
  readonly #links: Folder[] = [];
  readonly #compiled: RegExp | undefined;

  constructor(
    private readonly scan: Scan,
    private readonly root: Folder,
    command = '',
  ) {
    this.#compiled = COMPILED_BY.get(basename(command, '.exe'));
  }

  async find(): Promise<CodeFile[]> {
    this.#folders.push(this.root);
    while (this.#folders.length > 0) {
      await mapInBatches(this.#folders.splice(0), (folder) => this.#visit(folder));
      // Visit links last and in sorted order, so that a folder with two paths gets the same path in every scan.
      if (this.#folders.length === 0) this.#folders.push(...this.#links.splice(0).sort(byPath));
    }
    return this.#files;
  }

  async #visit({ path, target }: Folder): Promise<void> {
    if (this.#visited.has(target.real)) return;
    this.#visited.add(target.real);
    const isRelevant = (name: string, status: FileStatus): boolean => this.#isRelevant(name, status);
    const entries = (await this.scan.attempt(path, () => this.scan.tracer.list(target, isRelevant))) ?? [];
    const mayBeRelevant = (entry: Dirent): boolean =>
      (!entry.isFile() || this.#isSource(entry.name) || !entry.name.includes('.')) && !isNeverCode(entry.name);
    await mapInBatches(entries.filter(mayBeRelevant), ({ name }) =>
      this.scan.attempt(join(path, name), () => this.#addEntry(join(path, name), join(target.real, name))),
    );
  }

  async #addEntry(path: string, realPath: string): Promise<void> {
    const name = basename(path);
    const { status } = await this.scan.tracer.peek(realPath);
    if (!this.#isRelevant(name, status)) return;
    const target = await this.scan.tracer.resolve(realPath, 'identity');
    if (target.status.kind === 'folder') {
      if (status.kind === 'link') this.#addLink({ path, target });
      else this.#folders.push({ path, target });
    } else if (this.#isRelevant(name, target.status)) {
      const file = await this.scan.read(path, await this.scan.tracer.resolve(realPath));
      // Check the format too, because on some file systems every file has the executable bit.
      if (file && (this.#isSource(name) || file.format !== 'other')) this.#files.push(file);
    }
  }

  #addLink(link: Folder): void {
    const { real } = link.target;
    const root = this.root.target.real;
    this.scan.code.set(link.path, real);
    if (real === root || !isWithin(root, real)) this.#links.push(link);
    // Following a link to an ancestor would bring in every other plugin, or the whole disk.
    else
      this.scan.warnings.add(
        `${quote(link.path)} links to a folder that contains the plugin, so the watcher does not follow the link.`,
      );
  }

  #isRelevant(name: string, { kind, isExecutable }: FileStatus): boolean {
    if (isNeverCode(name) || kind === 'missing') return false;
    if (kind !== 'file') return kind !== 'other';
    return this.#isSource(name) || (isExecutable && !name.includes('.'));
  }

  #isSource(name: string): boolean {
    return CODE.test(name) || (this.#compiled?.test(name) ?? false);
  }
}

function byPath(a: Folder, b: Folder): number {
  return a.path < b.path ? -1 : 1;
}
