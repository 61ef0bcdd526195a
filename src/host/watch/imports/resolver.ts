import { isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parentsOf } from '../../../os/paths.js';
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
 * Finds the files that an import may refer to, by the rules of Node and tsx. Node's own resolvers are no use here. They
 * cache their answers, and do not report the paths that they tried, which is where a missing module may appear later.
 */
export class Resolver {
  readonly #packages = new Map<string, Promise<Package | undefined>>();

  constructor(private readonly tracer: Tracer) {}

  /**
   * Returns the paths that are tried, up to the first that exists. The list is empty for built-in modules and installed
   * packages. Undefined means that there is nowhere to look. `importer` must be a real path.
   */
  async resolve(specifier: string, importer: string): Promise<string[] | undefined> {
    if (RELATIVE.test(specifier) || isAbsolute(specifier) || specifier.startsWith('file:')) {
      const path = pathOf(specifier, importer);
      if (path === undefined) return undefined;
      return isInstalled(relative(dirname(importer), path)) ? [] : this.#resolveFile(path, importer);
    }
    if (isBuiltin(specifier) || /^(node|data):/.test(specifier)) return [];
    if (!specifier.startsWith('#')) return this.#resolvePackage(specifier, importer);
    const scope = await this.#scopeOf(importer);
    const targets = targetsOf(scope?.json.imports, specifier);
    if (!scope || targets.length === 0) return undefined;
    return [join(scope.folder, 'package.json'), ...(await this.#resolveTargets(scope, targets, importer))];
  }

  async #resolveFile(path: string, importer: string, triesMain = true): Promise<string[]> {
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
      return [...tried, join(path, 'package.json'), ...(await this.#resolveFile(resolve(path, main), importer, false))];
    }
    await isFound(extensions.map((extension) => join(path, `index${extension}`)));
    return tried;
  }

  /** Follows only the author's code: the importer's package, and workspace packages linked into `node_modules`. */
  async #resolvePackage(specifier: string, importer: string): Promise<string[] | undefined> {
    const [, name = '', subpath = ''] = PACKAGE_AND_SUBPATH.exec(specifier) ?? [];
    const scope = await this.#scopeOf(importer, (folder) => this.#exists(folder, 'package.json'));
    if (scope?.json.name === name && scope.json.exports) return this.#resolveInPackage(scope, subpath, importer);
    for (const folder of parentsOf(importer)) {
      if (!(await this.#exists(folder, join('node_modules', name)))) continue;
      const { real, status } = await this.tracer.resolve(join(folder, 'node_modules', name), 'identity');
      if (status.kind !== 'folder') continue;
      if (isInstalled(real)) return [];
      return this.#resolveInPackage((await this.#packageAt(real)) ?? { folder: real, json: {} }, subpath, importer);
    }
    // In JavaScript it is a package that is not installed. In TypeScript it may be one of tsconfig.json's `paths`.
    return TYPESCRIPT.test(importer) ? undefined : [];
  }

  async #resolveInPackage(pkg: Package, subpath: string, importer: string): Promise<string[]> {
    if (!pkg.json.exports) return this.#resolveFile(join(pkg.folder, subpath), importer);
    const targets = targetsOf(pkg.json.exports, `.${subpath}`).filter((target) => RELATIVE.test(target));
    return [join(pkg.folder, 'package.json'), ...(await this.#resolveTargets(pkg, targets, importer))];
  }

  async #resolveTargets({ folder }: Package, targets: string[], importer: string): Promise<string[]> {
    const follow = (target: string): Promise<string[] | undefined> =>
      RELATIVE.test(target)
        ? this.#resolveFile(join(folder, target), importer)
        : this.#resolvePackage(target, importer);
    const found = await Promise.all(targets.filter((target) => !isBuiltin(target)).map(follow));
    return found.flatMap((paths) => paths ?? []);
  }

  /** Does not watch the path. Otherwise every ancestor would be watched, including busy folders such as /tmp. */
  async #exists(folder: string, name: string): Promise<boolean> {
    return (await this.tracer.peek(join(folder, name))).status.kind !== 'missing';
  }

  async #scopeOf(file: string, mayBeAt?: (folder: string) => Promise<boolean>): Promise<Package | undefined> {
    for (const folder of parentsOf(file)) {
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
