import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { answering, folder, put } from '../../support/files.js';
import { LAZY, watching } from './support.js';

/** The first of `files` is a lazy plugin. */
async function plugin(files, prepare = () => {}) {
  const dir = folder(files);
  const at = (name) => join(dir, name);
  prepare(at);
  return { at, ...(await watching({ plugins: { p: { path: at(Object.keys(files)[0]), lazy: true } } })) };
}

test('a single file reloads for what it imports, and for an import that did not exist', async () => {
  const dir = folder({
    'p.mjs': answering('p', 'word', 'import { word } from "./lib/a.mjs";'),
    'lib/a.mjs': 'export { word } from "./b.cjs";',
    'lib/b.cjs': 'exports.word = require("./word");',
    'lib/word.json': '"one"',
  });
  const { host, events, reloadedBy, warnings } = await watching({ dirs: [dir] });
  await reloadedBy(() => put(join(dir, 'lib/word.json'), '"two"'));
  expect([await host.get('p').execute(''), warnings()]).toEqual(['two', []]);
  put(join(dir, 'lib/a.mjs'), 'export { word } from "./not/yet.mjs";');
  await events.nth('problem');
  await reloadedBy(() => put(join(dir, 'lib/not/yet.mjs'), 'export const word = "three";'));
  expect([await host.get('p').execute(''), host.problems]).toEqual(['three', []]);
});

const imports = JSON.stringify({ imports: { '#x': { node: './x.js' }, '#lib/*': './src/*.js' } });

// The last file is the one that changes.
test.each([
  ['a bare import', { 'p.mjs': 'import"./x.js"', 'x.js': '' }],
  ['a cycle', { 'p.mjs': 'import a from "./x.js"', 'x.js': 'import "./p.mjs"; export * from "./y.js"', 'y.js': '' }],
  ['import()', { 'p.mjs': 'await import(/* later */ `./x.js?v=1`)', 'x.js': '' }],
  ['JSON', { 'p.mjs': 'await import("./x.json", { with: { type: "json" } })', 'x.json': '' }],
  ['escapes', { 'p.mjs': 'import "./\\xE9%20.js"', 'é .js': '' }],
  ["a folder's index", { 'p.cjs': 'require("./lib")', 'lib/index.js': '' }],
  ["a folder's main", { 'p.cjs': 'require("./lib")', 'lib/package.json': '{"main":"m"}', 'lib/m.js': '' }],
  ['createRequire', { 'p.mjs': 'const load = m.createRequire(import.meta.url); load("./x")', 'x.js': '' }],
  ['createRequire, called at once', { 'p.mjs': 'createRequire(import.meta.url)("./x")', 'x.js': '' }],
  ["a worker's URL", { 'p.mjs': 'new Worker(new URL("x.js", import.meta.url))', 'x.js': '' }],
  ['#imports', { 'a/p.mjs': 'import "#x"', 'package.json': imports, 'x.js': '' }],
  ['#imports with a star', { 'p.mjs': 'import "#lib/a/x"', 'package.json': imports, 'src/a/x.js': '' }],
  ['the map of #imports', { 'p.mjs': 'import "#x"', 'x.js': '', 'package.json': imports }],
  ['its own package', { 'p.mjs': 'import "me"', 'package.json': '{"name":"me","exports":"./x.js"}', 'x.js': '' }],
  ['TypeScript', { 'p.ts': 'import type { T } from "t"; import { x } from "./x.js"', 'x.js': '', 'x.ts': '' }],
  ['TypeScript with no extension', { 'p.ts': 'import x = require("./lib")', 'lib/index.ts': '' }],
  ['a Node script with no extension', { p: '#!/usr/bin/env node\nrequire("./.x.js")', '.x.js': '' }],
  ['a large bundle', { 'p.mjs': `${'f(a / b, /"/, "x");\n'.repeat(100_000)}import "./x.js"`, 'x.js': '' }],
])('the watcher follows %s', async (_kind, files) => {
  const { at, reloadedBy, warnings } = await plugin(files);
  const [name, text] = Object.entries(files).at(-1);
  await reloadedBy(() => put(at(name), `${text}\n`));
  expect(warnings()).toEqual([]);
});

test('imports start from where a link leads, and go into a linked package but not into an installed one', async () => {
  const files = {
    'plugins/p.mjs': '',
    'src/p.mjs': 'import "./x.js"; import "linked"; import "installed"; import "../node_modules/installed/index.js"',
    'src/x.js': '',
    'packages/linked/index.js': '',
    'node_modules/installed/index.js': '',
  };
  const { at, reloadedBy, reloadsOf, settled } = await plugin(files, (at) => {
    rmSync(at('plugins/p.mjs'));
    symlinkSync('../src/p.mjs', at('plugins/p.mjs'));
    symlinkSync('../packages/linked', at('node_modules/linked'));
  });
  put(at('node_modules/installed/index.js'), '// changed');
  await settled();
  expect(reloadsOf('p')).toBe(0);
  for (const name of ['src/x.js', 'packages/linked/index.js']) await reloadedBy(() => put(at(name), '// changed'));
});

test('an import that leaves a folder reloads every plugin that has it', async () => {
  const dir = folder({ 'shared/x.js': '' });
  for (const name of ['p', 'q']) {
    put(join(dir, name, 'plugin.yaml'), LAZY.replace('name: p', `name: ${name}`));
    put(join(dir, name, 'lib/a.js'), 'require("../../shared/x")');
  }
  mkdirSync(join(dir, 'empty'));
  const { events } = await watching({ dirs: [dir] });
  put(join(dir, 'shared/x.js'), '// changed');
  await events.nth('reloaded', 2);
  expect(
    events
      .all('reloaded')
      .map(({ name }) => name)
      .sort(),
  ).toEqual(['p', 'q']);
});

test('text that only looks like an import is not one, and nothing is run', async () => {
  const text = `// import "./x.js"
    const a = 'require("./x.js")', b = /import(x)/, c = Array.from("./x.js"), d = new URL("./x.json", import.meta.url);
    class K { import(name) {} } k.require(name);
    require("node:fs").writeFileSync(__dirname + "/ran", "");`;
  const { at, reloadsOf, settled, warnings } = await plugin({ 'p.cjs': text, 'x.js': '', 'x.json': '' });
  for (const name of ['x.js', 'x.json']) put(at(name), '1');
  await settled();
  expect([reloadsOf('p'), warnings(), existsSync(at('ran'))]).toEqual([0, [], false]);
});

test.each([
  ['a computed import', 'p.mjs', () => 'await import("./" + name)', 'is computed'],
  ['a computed require', 'p.cjs', () => 'require(join(a, "b"));', 'is computed'],
  ['an alias', 'p.ts', () => 'import "@/x"', 'imports "@/x", which the watcher cannot find'],
  ['another language', 'p', () => '#!/usr/bin/env python3\nimport x', 'is not JavaScript'],
  ['a huge bundle', 'p.mjs', () => ' '.repeat(33 * 2 ** 20), 'is larger than 32 MiB'],
])('%s gets one warning, and the file itself is still watched', async (_kind, name, text, warning) => {
  const { at, reloadedBy, warnings } = await plugin({ [name]: text() });
  await reloadedBy(() => put(at(name), `${text()}\n`));
  expect(warnings()).toEqual([expect.stringContaining(warning)]);
  expect(warnings()[0]).toContain(JSON.stringify(at(name)));
});
