import { join } from 'node:path';
import { install, uninstall } from '@outrigger/host';
import { expect, test } from 'vitest';
import { stateOf } from '../state/support.js';
import { folder, put } from '../support/files.js';
import { failure } from '../support/waiting.js';
import { application, source, vault } from './pinned-state.support.js';
import { file } from './support.js';

const REFUSED = {
  code: 'PERMISSION_DENIED',
  message: expect.stringMatching(/host\.yaml:3 gives that name to another/),
};

test.each([
  ['a path', '{ path: real.mjs }'],
  ['a command', '{ command: [node, real.mjs, plugins/vault.mjs] }'],
  ['a url', '{ url: "http://127.0.0.1:1" }'],
  ['a path, and is turned off', '{ path: real.mjs, enabled: false }'],
  [
    'the path of a file that was put in the place of the link',
    '{ path: plugins/vault.mjs }',
    { 'plugins/vault.mjs': '' },
  ],
])('an install hook gets no state of a name whose entry has %s', async (_what, entry, files) => {
  const { options, stored } = await application(entry, files);
  expect(await failure(install(vault('install'), options))).toMatchObject(REFUSED);
  expect(await stored()).toBe('private');
});

test('nor does an uninstall hook that takes the name only then', async () => {
  const { root, options, stored } = await application('{ path: real.mjs }');
  const name = `fs.existsSync(${JSON.stringify(join(root, 'later'))}) ? 'vault' : 'other'`;
  await install(file('other.mjs', source(name, 'uninstall')), options);
  put(join(root, 'later'), '');
  expect(await failure(uninstall('other', options))).toMatchObject(REFUSED);
  expect(await stored()).toBe('private');
});

test('a hook has the state of the entry that loads its link, and not of the name that it claims', async () => {
  const { root, options, stored } = await application('{ path: real.mjs }\n  safe: { path: plugins/vault.mjs }');
  await install(vault('install'), options);
  const { state } = await stateOf(join(root, 'state'), 'safe');
  expect([await stored(), await state.get('k')]).toEqual(['private', 'undefined, touched']);
});

test('the refusal names the link, and an entry with that path gives the hook its state', async () => {
  const root = folder();
  const pinning = (path) =>
    put(join(root, 'host.yaml'), `stateDir: state\nplugins:\n  acme.greeter: { path: ${path} }`);
  const attempt = (path) =>
    install(file('g.mjs', source(`'acme.greeter'`, 'install')), { dir: join(root, 'plugins'), config: pinning(path) });
  const [, link] = /link, (".*?")/.exec((await failure(attempt('plugins/acme.greeter'))).message);
  expect(link).toMatch(/acme-greeter\+[\da-f]{32}\.mjs"$/);
  expect((await attempt(link)).path).toBe(JSON.parse(link));
});
