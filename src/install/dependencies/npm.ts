// Installs the dependencies of a plugin's package.json, and runs none of their scripts.
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { validRange } from 'semver';
import { z } from 'zod';
import { quote } from '#core';
import { readDocument } from '../../config/document.js';
import { PACKAGE_NAME } from '../../host/spec/package-names.js';
import { ignoreEnoent } from '../../os/file-errors.js';
import { isWithin } from '../../os/paths.js';
import { InstallError } from '../errors.js';
import type { NpmTree } from '../lock-file.js';
import { NpmWorkspace } from '../tools/npm.js';
import type { DependencyJob } from './job.js';

const specs = z.record(z.string().regex(PACKAGE_NAME, 'must be the name of a package'), z.string()).optional();
const packageSchema = z.looseObject({ dependencies: specs, optionalDependencies: specs });
type Wanted = Record<'dependencies' | 'optionalDependencies', Record<string, string>>;

const TARBALL = /^file:.*\.(tgz|tar|tar\.gz)$/;
const NO_GIT = 'no-git';
const FAILURE = 'npm could not install its dependencies';
/** The address of the registry stays out of the lock file, so that another machine can use its own. */
const LOCK_FLAGS = ['--package-lock', '--lockfile-version=3', '--omit-lockfile-registry-resolved'];

/** With `locked`, installs exactly that tree. Returns the tree, or undefined if nothing is needed. */
export async function installNpmDependencies(
  job: DependencyJob,
  locked: NpmTree | undefined,
): Promise<NpmTree | undefined> {
  const { folder, versionDir, signal, report } = job;
  const { value } = await readDocument(join(folder, 'package.json'), packageSchema, 'INVALID_MANIFEST');
  const isMissing = ([name]: [string, string]): boolean => !existsSync(join(folder, 'node_modules', name));
  const missing = [value.dependencies, value.optionalDependencies].map((each = {}) =>
    Object.entries(each).filter(isMissing),
  );
  if (missing.flat().length === 0) return undefined;
  report({ phase: 'dependencies' });
  await using npm = await NpmWorkspace.create(versionDir, signal);
  const [dependencies = {}, optionalDependencies = {}] = missing.map((entries) =>
    Object.fromEntries(entries.map(([name, spec]) => [name, specFrom(npm.path, folder, name, spec)])),
  );
  const wanted: Wanted = { dependencies, optionalDependencies };
  await writeFile(join(npm.path, 'package.json'), JSON.stringify({ name: 'plugin', ...wanted }));
  // Beside packages that the plugin has brought along, only the missing ones may be at the top.
  const strategy = `--install-strategy=${existsSync(join(folder, 'node_modules')) ? 'shallow' : 'hoisted'}`;
  const tree = locked ?? (await resolveTree(npm, folder, strategy));
  assertFetchable(tree, npm.path, folder);
  const packages = { '': { name: 'plugin', ...wanted }, ...tree };
  await writeFile(
    join(npm.path, 'package-lock.json'),
    JSON.stringify({ name: 'plugin', lockfileVersion: 3, packages }),
  );
  await npm.run('ci', [...LOCK_FLAGS, strategy, '--include=optional'], FAILURE);
  await moveInto(join(npm.path, 'node_modules'), join(folder, 'node_modules'));
  return tree;
}

/** The spec as npm has to read it in `workspace`. Refuses a spec for which npm would run a build. */
function specFrom(workspace: string, folder: string, name: string, spec: string): string {
  const path = resolve(folder, spec.replace(/^file:/, ''));
  if (TARBALL.test(spec) && isWithin(path, folder)) return `file:${relative(workspace, path).replaceAll(sep, '/')}`;
  const isFromRegistry = validRange(spec) !== null || /^(\w[\w-]*|npm:.+)$/.test(spec);
  if (isFromRegistry || /^https?:\/\/.*\.(tgz|tar\.gz)$/.test(spec)) return spec;
  throw unlockable(name);
}

async function resolveTree(npm: NpmWorkspace, folder: string, strategy: string): Promise<NpmTree> {
  const lockFile = join(npm.path, 'package-lock.json');
  // As with npm, a published package pins its dependencies only by this file.
  const pins = await readFile(join(folder, 'npm-shrinkwrap.json')).catch(ignoreEnoent);
  if (pins) await writeFile(lockFile, pins);
  // Without a git program, npm cannot clone a dependency's dependency, which is refused anyway.
  const flags = ['--package-lock-only', '--save', '--prefer-online', `--git=${join(npm.path, NO_GIT)}`, strategy];
  await npm.run('install', [...flags, ...LOCK_FLAGS], FAILURE).catch((error) => {
    throw String(error).includes(`${sep}${NO_GIT}`)
      ? unsupported('one of its dependencies needs a package from git')
      : error;
  });
  const { '': _root, ...tree } = JSON.parse(await readFile(lockFile, 'utf8')).packages;
  return tree;
}

/** Every package must have a hash, and come from a registry, a URL with no secret, or a tarball in the plugin. */
function assertFetchable(tree: NpmTree, workspace: string, folder: string): void {
  for (const [path, { resolved, integrity, inBundle, link }] of Object.entries(tree)) {
    const name = path.replace(/.*node_modules\//, '');
    const isPlainUrl = /^https?:\/\/[^@/?]+\/[^?]*$/.test(resolved ?? '');
    const isOwnTarball = TARBALL.test(resolved ?? '') && isWithin(resolve(workspace, resolved?.slice(5) ?? ''), folder);
    const isInside = path.startsWith('node_modules/') && !path.split('/').includes('..');
    const isFetchable = integrity !== undefined && (resolved === undefined || isPlainUrl || isOwnTarball);
    if (link || !isInside || !(inBundle || isFetchable)) throw unlockable(name);
  }
}

function unlockable(name: string): InstallError {
  return unsupported(`its dependency ${quote(name)} cannot be locked or needs a build`);
}

function unsupported(problem: string): InstallError {
  return new InstallError(
    'INVALID_ARGUMENT',
    `${problem}. A dependency must come from a registry, a .tgz in ` +
      'the plugin, or the URL of a .tgz with no password or query. List any other in bundleDependencies.',
  );
}

/** A scope, such as `@acme`, may be in both folders. */
async function moveInto(from: string, to: string): Promise<void> {
  for (const name of (await readdir(from).catch(ignoreEnoent)) ?? []) {
    const [source, target] = [join(from, name), join(to, name)];
    // npm's list of what it has installed would be wrong in the new place.
    if (name === '.package-lock.json') continue;
    await mkdir(dirname(target), { recursive: true });
    if (!existsSync(target)) await rename(source, target);
    else if (/^(@|\.bin$)/.test(name)) await moveInto(source, target);
  }
}
