// Builds the CommonJS form of a package's entry points: `node commonjs.js dist/index.js`, in the package's folder.
// Node and bundlers always take the ES modules. This form is for loaders that cannot require those, such as Jest's.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';

const { values, positionals: entries } = parseArgs({
  options: { inline: { type: 'string', multiple: true, default: [] } },
  allowPositionals: true,
});
const { dependencies, peerDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const external = Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => !values.inline.includes(name));

/**
 * The licences of the packages that a bundle has copied code from.
 * @param {string[]} inputs
 */
function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8'));
    return [`${name} ${version} (${license})`, ...texts].join('\n\n');
  });
}

for (const entry of entries) {
  const stem = entry.replace(/\.js$/, '');
  const { metafile } = await build({
    entryPoints: [entry],
    outfile: `${stem}.cjs`,
    bundle: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    define: { 'import.meta.url': '""' },
    supported: { 'dynamic-import': false },
    external: [...external, join(import.meta.dirname, '../dist/core/protobuf/on-demand.cjs')],
    inject: [join(import.meta.dirname, 'real-globals.js')],
    metafile: true,
    logLevel: 'warning',
  });
  const licences = licencesOf(Object.keys(metafile.inputs));
  if (licences.length > 0) writeFileSync(`${stem}.cjs.LICENSE.txt`, licences.join('\n\n----\n\n'));
  // Both forms have the same declarations, so that a type from one form is the same type in the other.
  const why = 'With `module: node16`, TypeScript takes this line for a require() of an ES module.';
  writeFileSync(`${stem}.d.cts`, `// @ts-ignore ${why}\nexport * from './${basename(entry)}';\n`);
}
