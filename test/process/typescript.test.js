import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { checksum } from '@outrigger/host';
import { expect, test } from 'vitest';
import { answering, folder, pluginSource, put, ROOT } from '../support/files.js';
import { capturedLog, hosted, launched } from '../support/hosting.js';
import { failure, until } from '../support/waiting.js';

const TYPED = 'const typed: number = 1;';
const namesOf = (host) => host.list().map(({ name }) => name);

test('a .ts file is a plugin only with the option, and is otherwise logged with the reason', async () => {
  const dir = folder({
    'solo.ts': answering('solo', '"source"', TYPED),
    'built.mts': answering('built', '"source"', TYPED),
    'built.mjs': answering('built', '"compiled"'),
    'types.d.ts': 'export {};',
    'tool.py': '',
    'misnamed/plugins.yaml': '',
    'data/rows.csv': '',
  });
  const { logger, records } = capturedLog();
  const without = await hosted({ dirs: [dir], logger });
  expect([namesOf(without), await without.get('built').execute('')]).toEqual([['built'], 'compiled']);
  expect(records.filter(({ path }) => path).map(({ msg }) => msg.replace(dir, ''))).toEqual([
    expect.stringMatching(/^"\/misnamed" has no plugin.yaml/),
    expect.stringMatching(/^"\/solo.ts" is TypeScript. .* option typescript/),
    expect.stringMatching(/^"\/tool.py" is not executable/),
  ]);
  const host = await hosted({ dirs: [dir], typescript: true });
  expect([namesOf(host), host.problems, await host.get('built').execute('')]).toEqual([
    ['built', 'solo'],
    [],
    'source',
  ]);
});

test('it runs the TypeScript that people write, in a package of any type, with true lines in a stack', async () => {
  const main = pluginSource(`import { type Shape, Unit, area } from './shapes.js';
import { Options } from './options';
import { twice } from './lib';
import rates from './rates.json';
import legacy from './legacy.cts';
enum Mode { Fast = 'fast' }
namespace Limits { export const most = 3; }
class Box { constructor(readonly shape: Shape, private options?: Options) {} }
await serve({ name: 'p', execute(input: string) {
  if (input) throw new Error('here');
  return [Mode.Fast, Limits.most, area(new Box({ side: 2 }).shape), twice(<number>rates.tax), legacy].join();
} });`);
  const dir = folder({
    'p/package.json': '{ "name": "p", "main": "src/main.ts", "outrigger": {} }',
    'p/src/main.ts': main,
    'p/src/shapes.ts':
      'export interface Shape { side: number }\nexport type Unit = 1;\nexport const area = ({ side }: Shape) => side ** 2;',
    'p/src/options.ts': 'export interface Options {}',
    'p/src/lib/index.ts': '\ufeffexport const twice = (n: number): number => 2 * n;\r\n',
    'p/src/rates.json': '{ "tax": 7 }',
    'p/src/legacy.cts': "import path = require('node:path');\nexport = path.basename(__filename) as string;",
  });
  const plugin = (await hosted({ dirs: [dir], typescript: true })).get('p');
  expect(await plugin.execute('')).toBe('fast,3,4,14,legacy.cts');
  const line = main.split('\n').findIndex((each) => each.includes("'here'")) + 1;
  expect((await failure(plugin.execute('throw'))).cause.stack).toContain(`src/main.ts:${line}:`);
});

test('a syntax error has its place, and a watching host loads the fix', async () => {
  const dir = folder({ 'p.ts': '\nconst a: number = ;' });
  const host = await hosted({ dirs: [dir], typescript: true, watch: true });
  expect(host.problems[0].error.message).toContain('p.ts:2:19: Expression expected');
  put(join(dir, 'p.ts'), answering('p', 'input', TYPED));
  await until(() => namesOf(host).includes('p'));
});

test("a project's own tsx is used if it is there, and a using declaration that needs it says so", async () => {
  const source = answering('p', 'input', '{ using _lock: Disposable = { [Symbol.dispose]() {} }; }');
  const cwd = folder({ 'p.mts': source });
  const start = () => launched({ command: './p.mts', cwd, typescript: true });
  const outcome = await start().then(
    () => 'runs',
    ({ message }) => message,
  );
  expect(outcome).toContain(Number.parseInt(process.versions.node, 10) >= 24 ? 'runs' : 'add tsx');
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(join(ROOT, 'node_modules/tsx'), join(cwd, 'node_modules/tsx'));
  expect(await (await start()).dispense().execute('a')).toBe('a');
});

test('the checksum is that of the .ts file', async () => {
  const command = put(join(folder(), 'p.ts'), answering('p', 'input', TYPED));
  const options = { command, typescript: true, sha256: await checksum(command) };
  expect(await (await launched(options)).dispense().execute('a')).toBe('a');
  put(command, answering('p'));
  expect((await failure(launched(options))).code).toBe('CHECKSUM_MISMATCH');
});

test('a plugin in CommonJS can require the SDK, which is an ES module, and other TypeScript', async () => {
  const cwd = folder({
    'p.cts': `const { serve } = require(${JSON.stringify(join(ROOT, 'sdk/dist/index.js'))});
const { answer } = require('./answer');
serve({ name: 'p', execute: (): string => answer });`,
    'answer.ts': "exports.answer = 'typed' as string;",
  });
  expect(await (await launched({ command: './p.cts', cwd, typescript: true })).dispense().execute('')).toBe('typed');
});

test.each([
  ['const seal = () => {};\n@seal class A {}', 'need tsx'],
  ["import '@/lib';", 'need tsx'],
  ["export { Shape } from './shapes.js';", 'export it with `export type`'],
])('the error of %j says what to do', async (source, advice) => {
  const cwd = folder({ 'p.ts': source, 'shapes.ts': 'export interface Shape {}' });
  expect((await failure(launched({ command: './p.ts', cwd, typescript: true }))).message).toContain(advice);
});
