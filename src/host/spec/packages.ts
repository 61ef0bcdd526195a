// Finds the plugins among an application's own dependencies. It reads only package.json files, and runs no code.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { didYouMean, PluginError, quote } from '#core';
import { readDocument } from '../../config/document.js';
import { findPackage } from '../../os/packages.js';
import { parentsOf } from '../../os/paths.js';
import type { Discovery } from './discovery.js';
import { findManifests } from './manifest.js';
import { PACKAGE_JSON } from './package-manifest.js';
import { matches, PACKAGE_NAME } from './package-names.js';
import { NO_KEY_REASON } from './passed-over.js';

/** Patterns of the option `packages`, and the folder from which the application's package.json is searched. */
export interface PackageSearch {
  readonly patterns: readonly string[];
  readonly from: string;
}

type Found = Pick<Discovery, 'paths' | 'problems' | 'passedOver'>;

const names = z.record(z.string(), z.unknown()).optional();
const applicationSchema = z.looseObject({
  dependencies: names,
  optionalDependencies: names,
  devDependencies: names,
  peerDependencies: names,
});

export async function findPackages(searches: readonly PackageSearch[]): Promise<Found> {
  const found: Found = { paths: [], problems: [], passedOver: [] };
  for (const search of searches) await addMatches(search, found);
  return { ...found, paths: [...new Set(found.paths)] };
}

async function addMatches({ patterns, from }: PackageSearch, found: Found): Promise<void> {
  const root = [from, ...parentsOf(from)].find((folder) => existsSync(join(folder, PACKAGE_JSON))) ?? from;
  const file = join(root, PACKAGE_JSON);
  let application: z.output<typeof applicationSchema>;
  try {
    application = (await readDocument(file, applicationSchema, 'INVALID_CONFIG')).value;
  } catch (cause) {
    const { code, message } = cause as PluginError;
    const error = new PluginError(code, `The option packages needs the application's package.json. ${message}`, {
      cause,
    });
    return void found.problems.push({ path: file, error });
  }
  const { dependencies = {}, optionalDependencies = {}, devDependencies, peerDependencies } = application;
  const declared = Object.keys({ ...dependencies, ...optionalDependencies, ...devDependencies, ...peerDependencies })
    .filter((name) => PACKAGE_NAME.test(name))
    .sort();
  const report = (name: string, path: string, problem: string): void => {
    found.problems.push({ path, error: new PluginError('NOT_FOUND', `The package ${quote(name)} ${problem}`) });
  };
  for (const pattern of patterns.filter((each) => !declared.some((name) => matches(each, name)))) {
    const problem = `is not among the dependencies in ${quote(file)}.${didYouMean(pattern, declared)}`;
    if (pattern.includes('*')) found.passedOver.push({ path: file, reason: `has no dependency ${quote(pattern)}.` });
    else report(pattern, join(root, 'node_modules', pattern), problem);
  }
  for (const name of declared.filter((each) => patterns.some((pattern) => matches(pattern, each)))) {
    const path = findPackage(name, root);
    const isRequired = Object.hasOwn(dependencies, name) && !Object.hasOwn(optionalDependencies, name);
    if (path === undefined) {
      const expected = join(root, 'node_modules', name);
      if (isRequired) report(name, expected, `is not installed. ${installAdvice(root)}`);
      else found.passedOver.push({ path: expected, reason: 'is not installed.' });
    } else if (patterns.includes(name) || (await hasManifest(path))) {
      // The load of a package that is named in full says what the package lacks.
      found.paths.push(path);
    } else {
      found.passedOver.push({ path, reason: NO_KEY_REASON });
    }
  }
}

/** A folder that cannot be read counts, so that its load says why. */
function hasManifest(path: string): Promise<boolean> {
  return findManifests(path).then(
    (manifests) => manifests.length > 0,
    () => true,
  );
}

function installAdvice(root: string): string {
  return existsSync(join(root, '.pnp.cjs'))
    ? "A plugin needs real files, so set nodeLinker: node-modules in Yarn's .yarnrc.yml."
    : "Install the application's dependencies.";
}
