import { isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { readHead } from '../../../os/small-file.js';
import type { Tracer } from '../changes/tracer.js';
import { isObject, targetsOf } from './subpaths.js';

const TYPESCRIPT = /\.[cm]?tsx?$/i;
const RELATIVE = /^\.\.?($|[/\\])/;
const PACKAGE_AND_SUBPATH = /^((?:@[^/]+\/)?[^/]+)(.*)$/s;
const MAX_PACKAGE_JSON_BYTES = 2 ** 20;

interface Package {
  readonly folder: string;
  readonly json: Record<string, unknown>;
}

/**
 * Finds the files that an import may mean, by the rules of Node and of tsx. Node's own resolvers remember their answers,
 * and do not say where they looked in vain, which is where a missing module will appear.
 */
export class Resolver {
  readonly #packages = new Map<string, Promise<Package | undefined>>();

  constructor(private readonly tracer: Tracer) {}

  /**
   * The paths that are tried, up to the first that exists. It is empty for Node's own modules and installed packages,
   * and `undefined` if nothing says where to look. `importer` is a real path.
   */
  async resolve(specifier: string, importer: string): Promise<string[] | undefined> {
    if (RELATIVE.test(specifier) || isAbsolute(specifier) || specifier.startsWith('file:')) {
      const path = pathOf(specifier, importer);
      if (path === undefined) return undefined;
      return isInstalled(relative(dirname(importer), path)) ? [] : this.#file(path, importer);
    }
    if (isBuiltin(specifier) || /^(node|data):/.test(specifier)) return [];
    if (!specifier.startsWith('#')) return this.#package(specifier, importer);
    const scope = await this.#scopeOf(importer);
    const targets = targetsOf(scope?.json.imports, specifier);
    return scope && targets.length > 0
      ? [join(scope.folder, 'package.json'), ...(await this.#targets(scope, targets, importer))]
      : undefined;
  }

  async #file(path: string, importer: string, triesMain = true): Promise<string[]> {
    const isTypeScript = TYPESCRIPT.test(importer);
    const sources = isTypeScript && /\.[cm]?jsx?$/.test(path) ? sourcesOf(path) : [];
    const extensions = [...(isTypeScript ? ['.ts', '.tsx', '.jsx'] : []), '.js', '.json', '.node'];
    const tried: string[] = [];
    const isFound = async (paths: string[]): Promise<boolean> => {
      for (const each of paths) {
        tried.push(each);
        if (['file', 'denied'].includes((await this.tracer.resolve(each)).status.kind)) return true;
      }
      return false;
    };
    if (await isFound([...sources, path, ...extensions.map((extension) => path + extension)])) return tried;
    const main = triesMain ? (await this.#packageAt(path))?.json.main : undefined;
    if (typeof main === 'string') {
      return [...tried, join(path, 'package.json'), ...(await this.#file(resolve(path, main), importer, false))];
    }
    await isFound(extensions.map((extension) => join(path, `index${extension}`)));
    return tried;
  }

  /** The importer's own package and one that is linked into `node_modules`, as in a workspace, are the author's code. */
  async #package(specifier: string, importer: string): Promise<string[] | undefined> {
    const [, name = '', subpath = ''] = PACKAGE_AND_SUBPATH.exec(specifier) ?? [];
    const scope = await this.#scopeOf(importer, (folder) => this.#has(folder, 'package.json'));
    if (scope?.json.name === name && scope.json.exports) return this.#within(scope, subpath, importer);
    for (const folder of foldersAround(importer)) {
      if (!(await this.#has(folder, join('node_modules', name)))) continue;
      const { real, status } = await this.tracer.resolve(join(folder, 'node_modules', name), 'identity');
      if (status.kind !== 'folder') continue;
      if (isInstalled(real)) return [];
      return this.#within((await this.#packageAt(real)) ?? { folder: real, json: {} }, subpath, importer);
    }
    // In JavaScript it is a package that is not installed. In TypeScript it may be one of tsconfig.json's `paths`.
    return TYPESCRIPT.test(importer) ? undefined : [];
  }

  async #within(pkg: Package, subpath: string, importer: string): Promise<string[]> {
    if (!pkg.json.exports) return this.#file(join(pkg.folder, subpath), importer);
    const targets = targetsOf(pkg.json.exports, `.${subpath}`).filter((target) => RELATIVE.test(target));
    return [join(pkg.folder, 'package.json'), ...(await this.#targets(pkg, targets, importer))];
  }

  async #targets({ folder }: Package, targets: string[], importer: string): Promise<string[]> {
    const follow = (target: string): Promise<string[] | undefined> =>
      RELATIVE.test(target) ? this.#file(join(folder, target), importer) : this.#package(target, importer);
    const found = await Promise.all(targets.filter((target) => !isBuiltin(target)).map(follow));
    return found.flatMap((paths) => paths ?? []);
  }

  /** Leaves no mark. Or every folder up to the root would be watched, busy ones such as /tmp among them. */
  async #has(folder: string, name: string): Promise<boolean> {
    return (await this.tracer.peek(join(folder, name))).status.kind !== 'missing';
  }

  async #scopeOf(file: string, mayBeAt?: (folder: string) => Promise<boolean>): Promise<Package | undefined> {
    for (const folder of foldersAround(file)) {
      if (mayBeAt && !(await mayBeAt(folder))) continue;
      const found = await this.#packageAt(folder);
      if (found) return found;
    }
    return undefined;
  }

  #packageAt(folder: string): Promise<Package | undefined> {
    const reading = this.#packages.get(folder) ?? this.#readPackage(folder);
    this.#packages.set(folder, reading);
    return reading;
  }

  async #readPackage(folder: string): Promise<Package | undefined> {
    const { real, status } = await this.tracer.resolve(join(folder, 'package.json'));
    if (status.kind !== 'file') return undefined;
    const { bytes } = await readHead(real, MAX_PACKAGE_JSON_BYTES);
    try {
      const json: unknown = JSON.parse(bytes.toString().trim());
      return { folder, json: isObject(json) ? json : {} };
    } catch {
      // Node reports it when the plugin starts.
      return { folder, json: {} };
    }
  }
}

/** An ES module's specifier is a URL, which can have escapes and a query. */
function pathOf(specifier: string, importer: string): string | undefined {
  if (!/^file:|%[\da-f]{2}|\.[cm]?[jt]s[?#]/i.test(specifier)) return resolve(dirname(importer), specifier);
  try {
    return fileURLToPath(new URL(specifier, pathToFileURL(importer)));
  } catch {
    return undefined;
  }
}

/** In TypeScript, `./x.js` means `x.ts`. */
function sourcesOf(path: string): string[] {
  const source = path.replace(/js(x?)$/, 'ts$1');
  return path.endsWith('.js') ? [source, `${source}x`] : [source];
}

function isInstalled(path: string): boolean {
  return path.split(sep).includes('node_modules');
}

function* foldersAround(file: string): Generator<string> {
  for (let below = file; dirname(below) !== below; below = dirname(below)) yield dirname(below);
}
