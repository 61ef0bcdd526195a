// Puts grpc-js and its dependencies into the SDK's tarball: `add` runs before `npm pack`, and `remove` after it.
//
// grpc-js depends on protobufjs 7, whose install script makes `pnpm add` fail. No package manager runs the scripts of
// `bundleDependencies`. The host package simply lists them, but npm cannot bundle the hoisted packages of a workspace.
// The list is added only here, so that a pack without scripts never promises packages that it lacks.
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { buildSync } from 'esbuild';

const sdk = join(import.meta.dirname, '..');
const root = dirname(sdk);
/** Sources, types, source maps and builds for browsers. Node reads none of them. */
const UNUSED = /\.(map|ts)$|[/\\]protobufjs[/\\]dist$/;

/** @param {string} folder */
function manifestOf(folder) {
  return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
}

/**
 * The folder of the package `name`, as Node finds it from the folder `from`.
 * @param {string} name
 * @param {string} from
 * @returns {string}
 */
function findPackage(name, from) {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return folder;
  if (from === root) throw new Error(`${name} is not installed. Run npm ci.`);
  return findPackage(name, dirname(from));
}

/** Joins the modules of grpc-js in its copy, because each module adds to a plugin's start. */
function joinGrpcJs() {
  const modules = 'node_modules/@grpc/grpc-js/build/src';
  rmSync(join(sdk, modules), { recursive: true });
  buildSync({
    absWorkingDir: root,
    entryPoints: [join(root, modules, 'index.js')],
    outfile: join(sdk, modules, 'index.js'),
    bundle: true,
    platform: 'node',
    packages: 'external',
    banner: { js: '// Changed for @outrigger/sdk: the modules of @grpc/grpc-js are joined in this file.' },
  });
}

/** @type {{ bundleDependencies: string[] }} */
const { bundleDependencies } = manifestOf(root);
const folders = new Set(bundleDependencies.map((name) => findPackage(name, root)));
for (const folder of folders) {
  for (const name of Object.keys(manifestOf(folder).dependencies ?? {})) folders.add(findPackage(name, folder));
}

const isAdding = process.argv[2] === 'add';
for (const folder of folders) {
  const copy = join(sdk, relative(root, folder));
  if (isAdding) cpSync(folder, copy, { recursive: true, filter: (path) => !UNUSED.test(path) });
  else rmSync(copy, { recursive: true, force: true });
}
if (isAdding) joinGrpcJs();
const manifest = { ...manifestOf(sdk), bundleDependencies: isAdding ? bundleDependencies : undefined };
writeFileSync(join(sdk, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
