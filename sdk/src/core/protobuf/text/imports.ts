import { readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { messageOf, quote } from '../../text.js';
import { renameImports } from '../link.js';
import { unusedName } from '../names.js';
import { wellKnownFile } from '../well-known.js';
import { type ParsedFile, parseFile } from './file.js';
import { SyntaxProblem } from './statements.js';

/** A file does not exist. A descriptor set would not help with that. */
export class MissingFile extends Error {}

/** The path of the file that a program names: in the current directory, or else in one of `includeDirs`. */
export function findMainFile(path: string, includeDirs: readonly string[]): string {
  const found = findIn(['.', ...includeDirs], path);
  if (found === undefined) throw new MissingFile('there is no such file');
  return found;
}

/** Parses the file at `path`, and all that it imports. The first of the results is that file. */
export function parseWithImports(path: string, includeDirs: readonly string[]): ParsedFile[] {
  const files = new FileSet(includeDirs);
  files.add(path, (packageName) => mainName(path, packageName, includeDirs));
  return files.all;
}

class FileSet {
  /** By real path, because one file can be imported under several names. */
  readonly #parsed = new Map<string, ParsedFile>();

  constructor(private readonly includeDirs: readonly string[]) {}

  get all(): ParsedFile[] {
    return [...this.#parsed.values()];
  }

  /** Returns the name that the file has among the descriptors. */
  add(path: string, wantedName: (packageName: string) => string): string {
    const key = realpathSync(path);
    const known = this.#parsed.get(key);
    if (known) return known.file.name;
    const parsed = parseAt(path);
    parsed.file.name = unusedName(wantedName(parsed.file.package), (name) =>
      this.all.some(({ file }) => file.name === name),
    );
    this.#parsed.set(key, parsed);
    const { dependency, weakDependency, optionDependency } = parsed.file;
    const optional = [...weakDependency.map((index) => dependency[index]), ...optionDependency];
    renameImports(parsed.file, (name) => this.#addImport(name, path, optional.includes(name)));
    return parsed.file.name;
  }

  #addImport(name: string, importer: string, isOptional: boolean): string | undefined {
    const wellKnown = wellKnownFile(name);
    if (wellKnown) {
      if (!this.#parsed.has(wellKnown.name)) this.#parsed.set(wellKnown.name, { file: wellKnown, customOptions: [] });
      for (const each of wellKnown.dependency) this.#addImport(each, importer, false);
      return wellKnown.name;
    }
    const path = findIn([...this.includeDirs, ...foldersAbove(importer)], name);
    if (path !== undefined) return this.add(path, () => posix.normalize(name).replace(/^(\.\.\/|\/)+/, ''));
    if (isOptional) return undefined;
    const advice = 'Add its folder to includeDirs, or to the flag --include';
    throw new MissingFile(`${basename(importer)} imports ${quote(name)}, which was not found. ${advice}`);
  }
}

function parseAt(path: string): ParsedFile {
  const text = readFileSync(path, 'utf8');
  try {
    if (/^\ufffd\ufffd.?\0/s.test(text)) throw new Error('the file is in UTF-16. Save it as UTF-8');
    return parseFile(text);
  } catch (cause) {
    const line = cause instanceof SyntaxProblem ? `, line ${cause.line}` : '';
    throw new Error(`${messageOf(cause)} (${path}${line})`, { cause });
  }
}

/** A compiler names a file by its path from the include folder. By convention, that path starts with the package. */
function mainName(path: string, packageName: string, includeDirs: readonly string[]): string {
  const fromIncludeDirs = includeDirs.map((folder) => relative(folder, path));
  const included = fromIncludeDirs.find((name) => !name.startsWith(`..${sep}`) && !isAbsolute(name));
  if (included) return included.replaceAll(sep, '/');
  const conventional = posix.join(...packageName.split('.'), basename(path));
  return path.replaceAll(sep, '/').endsWith(`/${conventional}`) ? conventional : basename(path);
}

function findIn(folders: readonly string[], name: string): string | undefined {
  const isFile = (path: string): boolean => {
    try {
      return !statSync(path).isDirectory();
    } catch {
      return false;
    }
  };
  return folders.map((folder) => resolve(folder, name)).find(isFile);
}

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}
