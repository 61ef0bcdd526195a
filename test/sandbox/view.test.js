import { mkdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { PATH_RIGHTS } from '../../dist/permissions/grants.js';
import { findProgram } from '../../dist/sandbox/program.js';
import { routeOf } from '../../dist/sandbox/route.js';
import { planView } from '../../dist/sandbox/view.js';
import { folder, put } from '../support/files.js';
import { failure } from '../support/waiting.js';

const SCRIPT = '#!/bin/sh\n';

/** A tree of files and links. `plan` gives the mounts in it, with `+` after those that are writable. */
function tree(files, links = {}) {
  const root = folder({ 'plugin/index.js': '', 'sockets/one/.keep': '', 'secret/key': SCRIPT, ...files });
  const at = (path) => join(root, path);
  for (const [path, target] of Object.entries(links)) {
    mkdirSync(dirname(at(path)), { recursive: true });
    symlinkSync(target.startsWith('/') ? at(target) : target, at(path));
  }
  async function plan({ own = 'plugin', paths = [], runtime = [], cwd = own || '.', ...command } = {}) {
    const spec = { command: 'node', args: [], env: {}, cwd: at(cwd), socketDir: at('sockets/one'), ...command };
    const grants = { paths: paths.map((grant) => ({ ...grant, path: at(grant.path) })) };
    const setup = { own: own ? at(own) : undefined, grants, options: { runtime: runtime.map(at) } };
    const { mounts } = await planView(setup, await findProgram(spec), spec);
    const inside = mounts.filter(({ path }) => path.startsWith(root));
    return inside.map(({ path, writable }) => path.slice(root.length + 1) + (writable ? '+' : '')).sort();
  }
  return { at, plan };
}

const everything = (path) => ({ path, allow: PATH_RIGHTS, recursive: true });

test('a route ends where the system says', async () => {
  const { at } = tree({ 'a/b/file': '' }, { 'a/up': '..', 'a/b/abs': '/a', down: 'a/b', loop: 'loop' });
  const names = fc.array(fc.constantFrom('a', 'b', 'up', 'abs', 'down', 'loop', '..', '.'), { maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(names, async (steps) => {
      const path = [at('.'), ...steps].join('/');
      const real = await (async () => realpathSync.native(path))().catch(() => undefined);
      expect((await routeOf(path))?.real).toBe(real);
    }),
  );
});

describe('a grant', () => {
  test('is mounted only as far as it has every right that the mount gives', async () => {
    const { plan } = tree({ 'data/file': '' });
    const grant = fc.record({
      path: fc.constantFrom('data', 'data/file'),
      allow: fc.oneof(fc.subarray([...PATH_RIGHTS], { minLength: 1 }), fc.constant(PATH_RIGHTS)),
      recursive: fc.boolean(),
    });
    const property = fc.asyncProperty(grant, async ({ path, allow, recursive }) => {
      const has = (...rights) => rights.every((right) => allow.includes(right));
      const [readable, writable] =
        path === 'data'
          ? [recursive && has('read', 'list'), recursive && has(...PATH_RIGHTS)]
          : [has('read'), has('read', 'write')];
      const expected = readable ? [writable ? `${path}+` : path] : [];
      expect(await plan({ paths: [{ path, allow, recursive }] })).toEqual([...expected, 'plugin']);
    });
    await fc.assert(property, { numRuns: 60 });
  });

  test('adds to those around it, and not to a look-alike', async () => {
    const { plan } = tree({ 'data/out/file': '', 'data-2/file': '' });
    const changes = (path) => ({ path, allow: ['write', 'create', 'delete'], recursive: true });
    const paths = [{ path: 'data', allow: ['read', 'list'], recursive: true }, changes('data/out'), changes('data-2')];
    expect(await plan({ paths })).toEqual(['data', 'data/out+', 'plugin']);
  });

  test('follows a link of the application, and none that the plugin can have made', async () => {
    const links = { current: 'data', 'data/sub': '/secret', 'plugin/cache': '/secret' };
    const { plan } = tree({ 'data/file': '' }, links);
    const paths = ['current', 'data/sub', 'plugin/cache', 'missing'].map(everything);
    expect(await plan({ paths })).toEqual(['data+', 'plugin']);
  });

  test("shows no other plugin's sockets, and leaves the plugin's files read-only", async () => {
    const { plan } = tree({ 'all/plugin/state/file': '' });
    const paths = ['sockets', 'all', 'all/plugin', 'all/plugin/state'].map(everything);
    expect(await plan({ own: 'all/plugin', paths })).toEqual(['all+', 'all/plugin', 'all/plugin/state+']);
  });
});

describe("the plugin's own files", () => {
  test('may be behind a link, unless the plugin can change it', async () => {
    const { plan } = tree({}, { 'all/current': '/plugin' });
    expect(await plan({ own: 'all/current' })).toEqual(['plugin']);
    const error = await failure(plan({ own: 'all/current', paths: [everything('all')] }));
    expect(error.message).toContain('a link that the plugin may control');
  });

  test('are the script alone for a command, and not where a link leads', async () => {
    const { plan } = tree({ 'secret/key.js': '' }, { 'plugin/link.js': '/secret/key', 'plugin/lib': '/secret' });
    const command = (...args) => plan({ own: '', cwd: 'plugin', args });
    expect(await command('--no-warnings', 'index.js', '../secret/key.js')).toEqual(['plugin/index.js']);
    expect(await command('link.js')).toEqual([]);
    expect(await command('lib/key.js')).toEqual([]);
  });

  test('must not hold the sockets', async () => {
    expect((await failure(tree({}).plan({ own: '.' }))).message).toContain('Set socketDir elsewhere');
  });

  test.each(['./link', '../secret/key', './script'])('do not grow by the command %s', async (command) => {
    const { at, plan } = tree({ 'plugin/script': '#!../secret/key\n' }, { 'plugin/link': '/secret/key' });
    expect((await failure(plan({ command }))).message).toContain(`does not show "${at('secret/key')}"`);
    expect(await plan({ command, runtime: ['secret'] })).toEqual(['plugin', 'secret']);
  });
});

test('a Node plugin gets the modules above it, the packages linked there, and its module type', async () => {
  const files = { 'package.json': '{"type":"module"}', 'sdk/package.json': '{}', 'other/package.json': '{}' };
  const links = {
    'node_modules/@scope/sdk': '../../sdk',
    'node_modules/app': '..',
    'node_modules/no-package': '/secret',
    'plugin/node_modules/other': '/other',
  };
  const { plan } = tree({ ...files, 'plugin/run': SCRIPT }, links);
  expect(await plan()).toEqual(['node_modules', 'package.json', 'plugin', 'sdk']);
  expect(await plan({ command: './run' })).toEqual(['plugin']);
  expect(await tree({ 'package.json': '{}' }).plan()).toEqual(['plugin']);
});

test("a Python plugin gets one of the host's pyenv versions, and nothing else that it names", async () => {
  const files = {
    'pyenv/version': '3.1\n',
    'pyenv/shims/python': SCRIPT,
    'pyenv/versions/3.1/bin/python': SCRIPT,
    'pyenv/versions/3.2/bin/python': SCRIPT,
    'plugin/main.py': '#!/usr/bin/env python\n',
    'plugin/linked/pyvenv.cfg': '',
    'plugin/copied/bin/python': SCRIPT,
  };
  const { at, plan } = tree(files, { 'plugin/linked/bin/python': '/pyenv/versions/3.2/bin/python' });
  vi.stubEnv('PYENV_ROOT', at('pyenv')).stubEnv('PYENV_VERSION', '').stubEnv('PATH', at('pyenv/shims'));
  onTestFinished(() => vi.unstubAllEnvs());
  expect(await plan({ command: 'python' })).toEqual(['plugin', 'pyenv/versions/3.1']);
  expect(await plan({ command: './main.py' })).toEqual(['plugin', 'pyenv/versions/3.1']);
  expect(await plan({ command: 'linked/bin/python' })).toEqual(['plugin', 'pyenv/versions/3.2']);
  const withHome = (home) => {
    put(at('plugin/copied/pyvenv.cfg'), `home = ${at(home)}\n`);
    return plan({ command: 'copied/bin/python', env: { PYENV_ROOT: at('.') } });
  };
  expect(await withHome('pyenv/versions/3.2/bin')).toEqual(['plugin', 'pyenv/versions/3.2']);
  expect(await withHome('secret')).toEqual(['plugin']);
});
