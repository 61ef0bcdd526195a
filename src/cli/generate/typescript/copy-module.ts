import { statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { isBuiltin } from 'node:module';
import { dirname, relative, resolve, sep } from 'node:path';
import { quote } from '#core';
import { readImports } from '../../../host/watch/imports/lexer.js';
import { PluginError } from '../../../index.js';
import type { Files } from '../language.js';

/** A plugin has the SDK, and not the host package. Both export the functions that define contracts. */
const HOST_PACKAGES = ['@outrigger/host', '@outrigger/host/sdk'];
const TEMPLATE_PACKAGES = /^(@outrigger\/sdk|zod)(\/|$)/;

const TYPE_IMPORT = /^\s*(?:import|export)\s+type\b[^'";=]*\bfrom\s*(['"])(.+?)\1/gm;

export interface ModuleCopy {
  /** The module and the files that it imports, by their paths from the folder that has them all. */
  readonly files: Files;
  /** The module's own path among them. */
  readonly entry: string;
  /** The other packages that they import. */
  readonly packages: readonly string[];
}

/** Reads a module of contracts for use in a plugin, with each import in the form that Node and `tsc` need. */
export async function copyModule(path: string): Promise<ModuleCopy> {
  const sources = new Map([[resolve(path), '']]);
  const packages = new Set<string>();
  // The map grows during this loop.
  for (const file of sources.keys()) {
    let source = await readFile(file, 'utf8');
    for (const specifier of file.endsWith('.json') ? [] : await specifiersIn(source)) {
      let replacement = specifier;
      if (HOST_PACKAGES.includes(specifier)) {
        replacement = '@outrigger/sdk';
      } else if (/^\.\.?(\/|$)/.test(specifier)) {
        const imported = findImported(specifier, file);
        if (!sources.has(imported)) sources.set(imported, '');
        replacement = specifierOf(pathFrom(dirname(file), imported));
      } else if (!isBuiltin(specifier) && !TEMPLATE_PACKAGES.test(specifier)) {
        packages.add(specifier);
      }
      if (replacement === specifier) continue;
      for (const mark of ['"', "'"])
        source = source.replaceAll(mark + specifier + mark, () => mark + replacement + mark);
    }
    sources.set(file, source);
  }
  let root = dirname(resolve(path));
  while ([...sources.keys()].some((file) => pathFrom(root, file).startsWith('../'))) root = dirname(root);
  const files = Object.fromEntries([...sources].map(([file, source]) => [pathFrom(root, file), source]));
  return { files, entry: pathFrom(root, resolve(path)), packages: [...packages] };
}

/** The lexer leaves out the imports of types, which do not run. `tsc` needs their files too. */
async function specifiersIn(source: string): Promise<Set<string>> {
  const { specifiers } = await readImports(source, { jsx: false });
  const ofTypes = [...source.matchAll(TYPE_IMPORT)].map(([, , specifier]) => specifier as string);
  return new Set([...specifiers, ...ofTypes]);
}

/** How a module imports the file at this relative path. */
export function specifierOf(path: string): string {
  return (path.startsWith('../') ? path : `./${path}`).replace(/\.([cm]?)ts$/, '.$1js');
}

function pathFrom(folder: string, file: string): string {
  return relative(folder, file).replaceAll(sep, '/');
}

function findImported(specifier: string, importer: string): string {
  const path = resolve(dirname(importer), specifier);
  const candidates = [
    path.replace(/\.([cm]?)js$/, '.$1ts'),
    path,
    ...['.ts', '.js', '/index.ts', '/index.js'].map((end) => path + end),
  ];
  const found = candidates.find((each) => statSync(each, { throwIfNoEntry: false })?.isFile());
  if (found) return resolve(found);
  throw new PluginError('NOT_FOUND', `${quote(importer)} imports ${quote(specifier)}, which does not exist.`);
}
