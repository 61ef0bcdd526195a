import { cpSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { folder, put, ROOT } from '../support/files.js';
import { hosted } from '../support/hosting.js';
import {
  blocksOf,
  brokenLinks,
  followPage,
  pagesOf,
  READERS_PATH,
  readersTsconfig,
  SETUP_PAGE,
} from '../support/manual.js';
import { run } from '../support/processes.js';

async function succeed(cwd, command, ...args) {
  // What npm tells its own scripts would point a nested npm at this checkout.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)|^NODE_TEST/.test(name)),
  );
  const { exitCode, stdout, stderr } = await run(command, args, { cwd, env }).done;
  expect(exitCode, stdout + stderr).toBe(0);
  return stdout;
}

/** An empty project with the README's two programs in it. */
function project(sdk) {
  const blocks = readFileSync(join(ROOT, 'README.md'), 'utf8').matchAll(/```js\n\/\/ (\S+)\n(.*?)```/gs);
  const files = Object.fromEntries([...blocks].map(([, name, code]) => [name, code.replace('@outrigger/sdk', sdk)]));
  expect(Object.keys(files)).toEqual(['plugins/greeter.mjs', 'host.mjs']);
  return folder({ 'package.json': '{}', ...files });
}

/** Follows what `outrigger new` says to do next, with the command that is installed in `dir`. */
async function makeAndTry(dir) {
  const outrigger = join(dir, 'node_modules/.bin/outrigger');
  const made = join(folder(), 'My First Plugin');
  const { steps } = JSON.parse(await succeed(dir, outrigger, 'new', made, '--json'));
  const outputs = [];
  for (const [command, ...args] of steps.map((step) => step.split(' '))) {
    outputs.push(await succeed(made, command === 'outrigger' ? outrigger : command, ...args));
  }
  expect(outputs.slice(1)).toEqual([
    expect.stringMatching(/pass 1/),
    expect.stringMatching(/^(pass .*\n){8}$/),
    'Hello, World!\n',
  ]);
  // The packed plugin works as a dependency of an application that has no SDK.
  const app = folder({ 'package.json': '{}', 'host.yaml': 'packages: [my-first-*]' });
  await succeed(made, 'npm', 'pack', '--pack-destination', app);
  await succeed(app, 'npm', 'install', '--offline', './my-first-plugin-0.1.0.tgz');
  const call = ['call', 'my-first-plugin', 'execute', 'World', '--config', 'host.yaml'];
  expect(await succeed(app, outrigger, ...call)).toBe('Hello, World!\n');
  for (const lang of ['python', 'go']) await succeed(dir, outrigger, 'new', join(folder(), lang), '--lang', lang);
}

test('the two tarballs install, run, and can be required', async () => {
  const dir = project('@outrigger/sdk');
  await succeed(ROOT, 'npm', 'pack', '--workspaces', '--include-workspace-root', '--pack-destination', dir);
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  await succeed(dir, 'npm', 'install', ...['host', 'sdk'].map((name) => `./outrigger-${name}-${version}.tgz`));
  expect(await succeed(dir, 'node', 'host.mjs')).toBe('Hello, World!\n');
  const required = `new (require('@outrigger/sdk').PluginError)('CLOSED', '') instanceof require('@outrigger/host').PluginError`;
  expect(await succeed(dir, 'node', '-p', `String(${required})`)).toBe('true\n');
  expect(await succeed(dir, 'npx', '--no', 'outrigger', 'call', 'Greeter', 'execute', 'World')).toBe('Hello, World!\n');
  await makeAndTry(dir);
  cpSync(join(ROOT, 'test/types/two-copies.ts'), join(dir, 'src/two-copies.mts'));
  cpSync(join(ROOT, 'templates/ts/tsconfig.json'), join(dir, 'tsconfig.json'));
  await succeed(dir, join(ROOT, 'node_modules/.bin/tsc'), '--noEmit', '--typeRoots', join(ROOT, 'node_modules/@types'));
  for (const name of ['host', 'sdk']) {
    expect(existsSync(join(dir, 'node_modules/@outrigger', name, 'proto/outrigger/v1/plugin.proto'))).toBe(true);
  }
});

test("the setup page's commands make a project in which the manual's examples run", async () => {
  const project = join(folder(), 'my-app');
  const { code } = blocksOf(ROOT, SETUP_PAGE).find(({ language }) => language === 'sh');
  // The page puts the project next to the clone, where a test must not write.
  const script = `${code.replaceAll('../my-app', project)}echo "$PATH"`;
  const output = await succeed(ROOT, 'env', `PATH=${READERS_PATH}`, 'sh', '-ec', script);
  const PATH = output.trimEnd().split('\n').at(-1);
  put(join(project, 'tsconfig.json'), readersTsconfig(ROOT));
  for (const page of [SETUP_PAGE, 'docs/command.md', 'docs/services.md'])
    await followPage(ROOT, page, { project, PATH });
});

test('the host tarball has the manual and all that it links to, and nothing that was built in an example', async () => {
  const dir = folder();
  await succeed(ROOT, 'npm', 'pack', '--pack-destination', dir);
  const [tarball] = readdirSync(dir);
  await succeed(dir, 'tar', 'xzf', tarball);
  const files = (await succeed(dir, 'tar', 'tzf', tarball))
    .trimEnd()
    .replace(/^package\//gm, '')
    .split('\n');
  const pages = files.filter((file) => file.endsWith('.md') && !file.startsWith('node_modules/'));
  expect(pages).toEqual(expect.arrayContaining(pagesOf(ROOT)));
  expect(brokenLinks(join(dir, 'package'), pages)).toEqual([]);

  // Git ignores what is built. npm never packs a .gitignore, and the tour needs the plugins of a clone.
  const sources = await succeed(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard', 'examples');
  const expected = sources
    .trimEnd()
    .split('\n')
    .filter((file) => !/\/\.gitignore$|^examples\/tour\.ts$/.test(file));
  expect(files.filter((file) => file.startsWith('examples/')).sort()).toEqual(expected.sort());
});

test('the host installs from a git URL, with the SDK inside it', async () => {
  // A repository of the files as they are now, committed or not.
  const repository = folder();
  const files = await succeed(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter((each) => each && existsSync(join(ROOT, each)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  await succeed(repository, 'git', 'init');
  await succeed(repository, 'git', 'add', '.');
  await succeed(
    repository,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    'commit',
    '-m',
    'test',
  );
  const dir = project('@outrigger/host/sdk');
  await succeed(dir, 'npm', 'install', `git+${pathToFileURL(repository)}`);
  expect(await succeed(dir, 'node', 'host.mjs')).toBe('Hello, World!\n');
});

test('a plugin bundled into one file runs with no node_modules beside it, with TLS too', async () => {
  const { outputFiles } = buildSync({
    entryPoints: [join(ROOT, 'plugins/greeter/index.ts')],
    bundle: true,
    platform: 'node',
    format: 'esm',
    banner: { js: "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);" },
    write: false,
  });
  const dir = folder();
  put(join(dir, 'greeter.mjs'), outputFiles[0].text);
  const host = await hosted({ dirs: [dir], autoMtls: true });
  expect(host.problems).toEqual([]);
  expect(await host.get('Greeter').execute('World')).toBe('Hello, World!');
});
