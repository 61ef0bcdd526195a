import { cpSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { folder, put, ROOT } from '../support/files.js';
import { succeed } from './support/commands.js';
import { checkReport, play, SCENARIO, writeScenario } from './support/scenario.js';
import { CACHE, modulesOf, packageOf, programOf, TOOLS } from './support/tools.js';

// Each test runs the programs in scenario/ from the packed tarballs, with one tool in its default set-up.

/** A project in which npm has installed the tarballs. */
let installed;
let packages;

beforeAll(async () => {
  installed = realpathSync(mkdtempSync(join(tmpdir(), 'ot-')));
  await succeed(ROOT, 'npm', ['pack', '--workspaces', '--include-workspace-root', '--pack-destination', installed]);
  packages = [...readdirSync(installed).map((tarball) => join(installed, tarball)), 'zod@4'];
  put(join(installed, 'package.json'), '{}');
  await succeed(installed, 'npm', ['install', '--no-audit', ...packages]);
}, 600_000);

afterAll(() => rmSync(installed, { recursive: true, force: true }));

const emptyProject = () => mkdtempSync(join(installed, 'project-'));
const project = (format) => writeScenario(emptyProject(), format);

async function addPackage(dir, tool, name = packageOf(tool)) {
  const link = join(dir, 'node_modules', name);
  mkdirSync(dirname(link), { recursive: true });
  symlinkSync(join(await modulesOf(tool), name), link);
}

describe('package managers', () => {
  test.each(['pnpm', 'yarn 1', 'Bun'])('%s adds the packages', async (tool) => {
    const dir = writeScenario(folder());
    const registry = (await succeed(dir, 'npm', ['config', 'get', 'registry'])).trim();
    const env = { YARN_REGISTRY: registry, YARN_CACHE_FOLDER: join(CACHE, 'yarn-cache') };
    const output = await succeed(dir, await programOf(tool), ['add', ...packages], env);
    expect(output).not.toMatch(/unmet peer|ignored build/i);
    await play(dir);
    expect(await succeed(dir, join(dir, 'node_modules/.bin/outrigger'), ['--version'])).toMatch(/^\d+\.\d+/);
  });
});

describe('runtimes', () => {
  const thisNode = `node@${process.versions.node}`;
  const commandOf = async (tool) => [await programOf(tool), ...(tool === 'Deno' ? ['run', '--allow-all'] : [])];

  test.each(['esm', 'cjs'])('the Node of this suite, with an application in %s', async (format) => {
    expect(await play(project(format))).toMatchObject({ hostRuntime: thisNode, pluginRuntime: thisNode });
  });

  describe.each(['Node 22', 'Node 24', 'Bun', 'Deno'])('%s', (tool) => {
    const [runtime] = TOOLS[tool];

    test('runs a host and its script plugins, and an idle host lets it exit', async () => {
      const report = await play(project(), [...(await commandOf(tool)), 'main.js'], { ending: 'idle' });
      expect(report).toMatchObject({ hostRuntime: runtime, pluginRuntime: runtime });
    });

    test('runs the host of a plugin in another Node, without TLS, and leaves no process when it is killed', async () => {
      const choices = { options: { node: process.execPath, autoMtls: false }, ending: 'kill' };
      const report = await play(project(), [...(await commandOf(tool)), 'main.js'], choices);
      expect(report).toMatchObject({ hostRuntime: runtime, pluginRuntime: thisNode });
    });

    test('runs the plugin of a host in another Node', async () => {
      const [command, ...args] = await commandOf(tool);
      const report = await play(project(), undefined, { plugin: { command, args: [...args, 'plugin.js'] } });
      expect(report).toMatchObject({ hostRuntime: thisNode, pluginRuntime: runtime });
    });
  });
});

describe('bundlers', () => {
  const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";
  const esbuild = ['main.js', 'plugin.js', '--bundle', '--platform=node', '--outdir=dist'];

  test.each([
    ['webpack', 'commonjs', []],
    ['esbuild', 'commonjs', esbuild],
    ['esbuild', 'module', [...esbuild, '--format=esm', `--banner:js=${BANNER}`]],
  ])('%s bundles a host and a plugin of the type %s, which run without node_modules', async (tool, type, args) => {
    const dir = project();
    const config = { mode: 'production', target: 'node', entry: { main: './main.js', plugin: './plugin.js' } };
    put(join(dir, 'webpack.config.cjs'), `module.exports = ${JSON.stringify(config)};`);
    await succeed(dir, await programOf(tool), args);
    const deployed = folder({ 'package.json': JSON.stringify({ type }) });
    cpSync(join(dir, 'dist'), deployed, { recursive: true });
    cpSync(join(dir, 'sums.proto'), join(deployed, 'sums.proto'));
    await play(deployed);
  });
});

describe.each(['Jest 29', 'Jest 30'])('%s', (tool) => {
  test.each([
    ['with no configuration', {}],
    ['with fake timers from the start', { fakeTimers: { enableGlobally: true } }],
  ])('runs the test kit and a host, %s', async (_name, config) => {
    const dir = project('cjs');
    put(join(dir, 'package.json'), JSON.stringify({ jest: config }));
    cpSync(join(dir, 'in-jest.js'), join(dir, 'shop.test.js'));
    const output = await succeed(dir, await programOf(tool), ['--testTimeout=90000']);
    expect(output).toMatch(/Tests: +6 passed, 6 total/);
    expect(output).not.toMatch(/did not exit|torn down/);
    await checkReport(dir);
  });
});

describe('TypeScript', () => {
  test.each([
    ['5', 'commonjs'],
    ['5', 'node16'],
    ['7', 'commonjs'],
  ])('%s compiles a CommonJS application with module: %s', async (version, module) => {
    const dir = emptyProject();
    cpSync(SCENARIO, dir, { recursive: true, filter: (path) => !path.endsWith('.js') });
    put(join(dir, 'kit.ts'), "export { testPlugin } from '@outrigger/sdk/testing';");
    put(join(dir, 'inner-sdk.ts'), "export { serve } from '@outrigger/host/sdk';");
    const compilerOptions = { module, target: 'es2022', types: ['node'], strict: true, esModuleInterop: true };
    put(
      join(dir, 'tsconfig.json'),
      JSON.stringify({ compilerOptions: { ...compilerOptions, skipLibCheck: version === '7' } }),
    );
    await addPackage(dir, 'TypeScript 5', '@types/node');
    await succeed(dir, version === '5' ? await programOf('TypeScript 5', 'tsc') : join(ROOT, 'node_modules/.bin/tsc'));
    await play(dir);
  });
});

describe('loggers', () => {
  test.each([
    ['console', /^ordered { plugin: 'shop', stream: 'stderr', item: 'kite' }$/m],
    ['winston', /^{"item":"kite","level":"warn","message":"ordered","plugin":"shop","stream":"stderr"}$/m],
  ])("%s gets a plugin's line with its fields", async (logger, line) => {
    const dir = project();
    await addPackage(dir, 'winston');
    expect((await play(dir, [process.execPath, 'with-logger.js', logger])).output).toMatch(line);
  });
});

describe('schema libraries', () => {
  test('npm adds the packages to a project that has zod 3', async () => {
    const dir = folder({ 'package.json': '{}' });
    await succeed(dir, 'npm', ['install', '--no-audit', ...packages.slice(0, 2), ...TOOLS['zod 3']]);
    const versionIn = "require('@outrigger/host'); require('zod/package.json').version";
    expect(`zod@${await succeed(dir, process.execPath, ['-p', versionIn])}`).toBe(TOOLS['zod 3'][0]);
  });

  test.each([
    [
      'Valibot',
      `import * as v from 'valibot';
      const item = { name: v.pipe(v.string(), v.minLength(1)), made: v.date(), parts: v.record(v.string(), v.bigint()) };
      export const [Item, PricedItem] = [v.object(item), v.object({ ...item, price: v.number() })];
      export const [Count, Text] = [v.number(), v.string()];`,
    ],
    [
      'ArkType',
      `import { type } from 'arktype';
      const item = { name: 'string > 0', made: 'Date', parts: 'Record<string, bigint>' } as const;
      export const [Item, PricedItem] = [type(item), type({ ...item, price: 'number' })];
      export const [Count, Text] = [type('number'), type('string')];`,
    ],
    [
      'zod 3',
      `import { z } from 'zod3';
      export const Item = z.object({ name: z.string().min(1), made: z.date(), parts: z.record(z.bigint()) });
      export const PricedItem = Item.extend({ price: z.number() });
      export const [Count, Text] = [z.number(), z.string()];`,
    ],
  ])('%s types and validates a contract', async (tool, schemas) => {
    const dir = emptyProject();
    cpSync(SCENARIO, dir, { recursive: true, filter: (path) => !path.endsWith('.js') });
    put(join(dir, 'schemas.ts'), schemas);
    put(join(dir, 'package.json'), '{ "type": "module" }');
    const compilerOptions = { module: 'node20', types: ['node'], strict: true, skipLibCheck: true };
    put(join(dir, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    await addPackage(dir, 'TypeScript 5', '@types/node');
    // The plugin's settings still need zod 4, so zod 3 has another name here.
    symlinkSync(
      join(await modulesOf(tool), packageOf(tool)),
      join(dir, 'node_modules', /from '(\w+)'/.exec(schemas)[1]),
    );
    await succeed(dir, join(ROOT, 'node_modules/.bin/tsc'));
    await play(dir);
  });
});
