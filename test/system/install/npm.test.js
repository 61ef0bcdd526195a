import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { lockOf } from '../../install/support.js';
import { folder, pluginSource, put } from '../../support/files.js';
import { outrigger } from '../../support/processes.js';
import { startRegistry } from '../support/registry.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../support/tools.js';

const SLOW = { timeout: 240_000 };
const LOCK = 'plugins/outrigger-lock.json';

let registry;
beforeAll(async () => {
  registry = await startRegistry();
  return registry.stop;
}, BUILD_TIMEOUT_MS);

const command = (cwd, args, env = registry.envWith()) => outrigger(args, { cwd, env }).done;
async function succeed(cwd, ...args) {
  const { exitCode, stdout, stderr } = await command(cwd, args);
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: expect.any(String) });
  return stdout;
}
const answerOf = async (cwd, name) => (await succeed(cwd, 'call', name, 'execute')).trim();
const copyOfLock = (cwd) => folder({ [LOCK]: readFileSync(join(cwd, LOCK)) });

const library = (name, version, more, text = version) =>
  registry.publish({ name, version, ...more }, { 'index.js': `module.exports = '${text}';` });
/** A plugin that answers with its own version, and those of the libraries that it imports. */
function pluginPackage(name, version, dependencies = {}, more = {}) {
  const parts = Object.keys(dependencies).map((each) => `(await import('${each}')).default`);
  const main = pluginSource(
    `const answer = ['${version}', ${parts}].join(' ');\nawait serve({ name: 'p', execute: () => answer });`,
  );
  return [{ name, version, main: 'main.mjs', outrigger: {}, dependencies, ...more }, { 'main.mjs': main }];
}

test('an npm spec installs with its dependencies, repeats on a fresh machine, and updates', SLOW, async () => {
  const marker = join(folder(), 'ran');
  const scripts = { preinstall: `touch ${marker}`, postinstall: `touch ${marker}`, prepare: `touch ${marker}` };
  await library('rates', '1.0.0', { scripts });
  const more = { scripts, devDependencies: { absent: '1' }, peerDependencies: { 'absent-too': '1' } };
  await registry.publish(...pluginPackage('@shop/tax', '1.0.0', { rates: '^1' }, more));
  const cwd = folder();
  await succeed(cwd, 'install', 'npm:@shop/tax@^1');
  expect([await answerOf(cwd, 'shop.tax'), existsSync(marker)]).toEqual(['1.0.0 1.0.0', false]);
  expect(lockOf(join(cwd, 'plugins'))).toMatchObject({
    formatVersion: 2,
    plugins: [
      {
        source: 'npm:@shop/tax@^1',
        resolved: '1.0.0',
        dependencies: { npm: { 'node_modules/rates': { version: '1.0.0' } } },
      },
    ],
  });
  const lock = readFileSync(join(cwd, LOCK), 'utf8');
  expect([lock.includes(registry.token), lock.includes(registry.address)]).toEqual([false, false]);

  await library('rates', '1.1.0');
  for (const version of ['1.1.0', '2.0.0'])
    await registry.publish(...pluginPackage('@shop/tax', version, { rates: '^1' }));
  const fresh = copyOfLock(cwd);
  await succeed(fresh, 'sync');
  expect([await answerOf(fresh, 'shop.tax'), readFileSync(join(fresh, LOCK), 'utf8')]).toEqual(['1.0.0 1.0.0', lock]);
  await succeed(fresh, 'update');
  expect(await answerOf(fresh, 'shop.tax')).toBe('1.1.0 1.1.0');
  expect(await succeed(fresh, 'update')).toBe('Nothing has changed.\n');

  put(join(fresh, 'host.yaml'), 'dirs: [plugins]\ninstall: ["npm:@shop/tax@^2"]');
  await succeed(fresh, 'sync', '--config', 'host.yaml');
  expect(await answerOf(fresh, 'shop.tax')).toBe('2.0.0 1.1.0');
});

test('a plugin or a dependency that was published again with other content is refused', SLOW, async () => {
  await library('swapped-library', '1.0.0');
  const [json, files] = pluginPackage('swapped', '1.0.0', { 'swapped-library': '1' });
  await registry.publish(json, files);
  const cwd = folder();
  await succeed(cwd, 'install', 'npm:swapped');
  const expectRefusal = async (words) => {
    const fresh = copyOfLock(cwd);
    expect((await command(fresh, ['sync'])).stderr).toMatch(new RegExp(`CHECKSUM_MISMATCH: .*${words}`));
    expect(existsSync(join(fresh, 'plugins/swapped'))).toBe(false);
  };
  await registry.npm(cwd, 'unpublish', '--force', 'swapped-library');
  await library('swapped-library', '1.0.0', {}, 'other');
  await expectRefusal('its dependencies');
  await registry.npm(cwd, 'unpublish', '--force', 'swapped');
  await registry.publish(json, { ...files, 'more.js': '' });
  await expectRefusal('the lock file has');
});

test("the project's .npmrc applies, the plugin's does not, and errors name their cause", SLOW, async () => {
  await library('private-library', '1.0.0');
  const [json, files] = pluginPackage('local', '1.0.0', { 'private-library': '1' });
  const source = folder({ 'package.json': JSON.stringify(json), '.npmrc': 'registry=http://127.0.0.1:1/', ...files });
  const anonymous = () => registry.envWith(put(join(folder(), 'npmrc'), ''));
  expect((await command(folder(), ['install', source], anonymous())).stderr).toContain('PERMISSION_DENIED');
  const project = folder({
    'package.json': '{ "workspaces": ["app"] }',
    '.npmrc': registry.npmrc,
    'app/package.json': '{}',
  });
  expect(await command(join(project, 'app'), ['install', source], anonymous())).toMatchObject({ exitCode: 0 });
  expect([await answerOf(join(project, 'app'), 'local'), existsSync(join(project, 'node_modules'))]).toEqual([
    '1.0.0 1.0.0',
    false,
  ]);
  for (const [spec, problem] of [
    ['npm:absent', /NOT_FOUND: .*npm could not fetch it/],
    ['npm:private-library@9', /NOT_FOUND: /],
    ['npm:private-library', /INVALID_MANIFEST: .*"outrigger"/],
    ['npm:a@file:../b', /INVALID_ARGUMENT: After npm:/],
  ]) {
    expect((await command(project, ['install', spec])).stderr).toMatch(problem);
  }
  expect((await command(project, ['install', 'npm:a'], { PATH: folder() })).stderr).toContain(
    'there is no npm on PATH',
  );
});

test('a tarball from npm pack keeps its bundled packages and its own tarballs, and gets the rest', SLOW, async () => {
  await library('@mixed/fetched', '3.0.0');
  const dependencies = { '@mixed/bundled': '1', '@mixed/fetched': '3', vendored: 'file:vendor/vendored-2.0.0.tgz' };
  const [json, files] = pluginPackage('mixed', '1.0.0', dependencies, { bundleDependencies: ['@mixed/bundled'] });
  const source = folder({
    'package.json': JSON.stringify(json),
    'node_modules/@mixed/bundled/package.json': '{ "name": "@mixed/bundled", "version": "1.0.0" }',
    'node_modules/@mixed/bundled/index.js': "module.exports = 'bundled';",
    'vendor/.keep': '',
    ...files,
  });
  const vendored = folder({
    'package.json': '{ "name": "vendored", "version": "2.0.0" }',
    'index.js': "module.exports = 'vendored';",
  });
  await registry.npm(vendored, 'pack', `--pack-destination=${join(source, 'vendor')}`);
  const cwd = folder();
  await registry.npm(source, 'pack', `--pack-destination=${cwd}`);
  await succeed(cwd, 'install', './mixed-1.0.0.tgz');
  const fresh = copyOfLock(cwd);
  await succeed(fresh, 'sync');
  expect(await answerOf(fresh, 'mixed')).toBe('1.0.0 bundled 3.0.0 vendored');
});

/** A repository, and a function that commits files to it. */
async function repository() {
  const cwd = folder();
  const git = (...args) =>
    output(requireTool('git'), ['-c', 'user.name=t', '-c', 'user.email=t@example.com', ...args], { cwd });
  await git('init', '--initial-branch=main');
  const commit = async (json, files = {}) => {
    for (const [name, content] of Object.entries({ 'package.json': JSON.stringify(json), ...files }))
      put(join(cwd, name), content);
    await git('add', '.');
    await git('commit', '--message=m');
    return git('rev-parse', 'HEAD');
  };
  return { url: `git+file://${cwd}`, git, commit };
}

test('a git URL installs a branch, a tag or a commit, and the lock file has the commit', SLOW, async () => {
  await library('from-git-library', '1.0.0');
  const { url, git, commit } = await repository();
  const first = await commit(...pluginPackage('from-git', '1.0.0', { 'from-git-library': '1' }));
  await git('tag', '--annotate', '--message=m', 'v1');
  const cwd = folder();
  await succeed(cwd, 'install', url);
  expect(lockOf(join(cwd, 'plugins')).plugins).toMatchObject([{ source: url, resolved: first }]);
  await commit(...pluginPackage('from-git', '2.0.0'));
  const fresh = copyOfLock(cwd);
  await succeed(fresh, 'sync');
  expect(await answerOf(fresh, 'from-git')).toBe('1.0.0 1.0.0');
  await succeed(fresh, 'update');
  expect(await answerOf(fresh, 'from-git')).toBe('2.0.0');
  for (const [ref, version] of [
    ['v1', '1.0.0'],
    ['main', '2.0.0'],
    [first.slice(0, 8), '1.0.0'],
  ]) {
    expect(await succeed(cwd, 'install', `${url}#${ref}`)).toContain(`from-git ${version}`);
  }
  expect((await command(cwd, ['install', `${url}#absent`])).stderr).toContain('NOT_FOUND');
  expect((await command(cwd, ['install', `${url}#--upload-pack=x`])).stderr).toContain('must have a branch');
  await git('update-index', '--add', '--cacheinfo', `160000,${first},part`);
  await git('commit', '--message=m');
  expect((await command(cwd, ['install', url])).stderr).toContain('it has a submodule');
  const { stderr } = await command(cwd, ['install', `git+http://t:hunter2@${registry.address}/absent.git?key=hunter2`]);
  expect([stderr.includes('git could not fetch it'), stderr.includes('hunter2')]).toEqual([true, false]);
});

test('a dependency from git is refused at any depth, and its build never runs', SLOW, async () => {
  const marker = join(folder(), 'ran');
  const { url, commit } = await repository();
  await commit({ name: 'built', version: '1.0.0', scripts: { prepare: `touch ${marker}` } });
  await library('indirect', '1.0.0', { dependencies: { built: url } });
  for (const dependencies of [{ built: url }, { indirect: '1' }, { up: 'file:../up.tgz' }]) {
    const [json, files] = pluginPackage('needs-git', '1.0.0', dependencies);
    const { exitCode, stderr } = await command(folder(), [
      'install',
      folder({ 'package.json': JSON.stringify(json), ...files }),
    ]);
    expect([exitCode, stderr, existsSync(marker)]).toEqual([
      1,
      expect.stringContaining('A dependency must come from a registry'),
      false,
    ]);
  }
});
