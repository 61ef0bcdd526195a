// Fails if an import points up. `npm run lint` runs this, and Biome finds circles.
// dependency-cruiser would do it, but it can parse neither with TypeScript 7 nor, with swc, a `using` declaration.
import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';

/**
 * From the top down. A part may import from itself and from the rows below it. `folder/*` is the files that lie
 * directly in the folder. docs/architecture.md says what each part is for.
 */
const LAYERS = [
  ['src/cli/'],
  ['src/index.ts'],
  ['src/install/'],
  ['src/host/host.ts'],
  ['src/host/api.ts', 'src/host/services/', 'src/host/watch/'],
  ['src/host/compose/'],
  ['src/host/load/'],
  ['src/host/bus/'],
  ['src/host/report/'],
  ['src/host/spec/'],
  ['src/adapters/'],
  ['src/supervisor/'],
  ['src/instance/'],
  ['src/sandbox/'],
  ['src/permissions/', 'src/settings/', 'src/state/'],
  ['src/lock/'],
  ['src/process/', 'src/integrity/'],
  ['src/config/'],
  ['src/os/'],
  ['sdk/src/index.ts'],
  ['sdk/src/serve/', 'sdk/src/testing/'],
  ['sdk/src/core/index.ts', 'sdk/src/core/shared-api.ts'],
  ['sdk/src/core/plugin/', 'sdk/src/core/broker/'],
  ['sdk/src/core/transport/'],
  ['sdk/src/core/call/'],
  ['sdk/src/core/contract/', 'sdk/src/core/quota/'],
  ['sdk/src/core/protobuf/'],
  ['sdk/src/core/errors/'],
  ['sdk/src/core/wire/'],
  ['sdk/src/core/*'],
];

const SOURCE_FOLDERS = ['src', 'sdk/src'];
const RELATIVE_IMPORT = /\b(?:from |import |import\(|require\()'(\.\.?\/[^']+)'/g;

/** @param {string} file */
function partOf(file) {
  const contains = (/** @type {string} */ part) => file.startsWith(part) || part === `${posix.dirname(file)}/*`;
  return LAYERS.flat().find(contains);
}

/** @param {string} part */
function rowOf(part) {
  return LAYERS.findIndex((row) => row.includes(part));
}

/**
 * @param {string} file
 * @param {string} text
 * @returns {string[]}
 */
function faultsOf(file, text) {
  const part = partOf(file);
  if (!part) return [`${file} is in no layer. Move it, or add its folder to LAYERS in scripts/check-layers.js.`];
  return [...text.matchAll(RELATIVE_IMPORT)].flatMap(([, specifier = '']) => {
    const target = posix.join(posix.dirname(file), specifier).replace(/js$/, 'ts');
    if (file.startsWith('src/') && target.startsWith('sdk/')) return `${file} imports ${target}. Import from #core.`;
    const targetPart = partOf(target);
    if (targetPart === part || (targetPart && rowOf(targetPart) > rowOf(part))) return [];
    return `${file} imports ${target}, which is not below ${part}.`;
  });
}

const [, , root = join(import.meta.dirname, '..')] = process.argv;
const files = SOURCE_FOLDERS.flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.c?ts$/.test(name))
    .map((name) => posix.join(folder, name.replaceAll('\\', '/'))),
);
const faults = files.flatMap((file) => faultsOf(file, readFileSync(join(root, file), 'utf8')));
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
