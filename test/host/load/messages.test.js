import { join } from 'node:path';
import { install } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

test('a dependency that is absent brings its own reason', async () => {
  const needing = (name, other) => ({ name, needs: [other] });
  const broken = { name: 'broken', start: () => Promise.reject(new Error('no disk')) };
  const host = await hosted({
    builtins: [needing('a', 'off'), needing('b', 'broken'), broken, { name: 'off' }],
    plugins: { off: { enabled: false } },
  });
  const messageOf = (name) => host.problems.find(({ error }) => error.plugin === name).error.message;
  expect(messageOf('a')).toContain('Plugin "off" is not enabled: see plugins.off. To load it, remove enabled: false.');
  expect(messageOf('b')).toContain('Plugin "broken" failed in its start hook: no disk');
});

test('plugins that lack each other build no chain of causes', async () => {
  const manifest = (name, other) => folder({ 'plugin.yaml': `{ name: ${name}, needs: [${other}], command: [never] }` });
  const paths = [manifest('a', 'b'), manifest('b', 'a')];
  const host = await hosted();
  for (let round = 0; round < 20; round++) await failure(host.load(paths[round % 2]));
  const { message, cause } = await failure(host.load(paths[0]));
  expect([message.length < 1000, cause]).toEqual([true, undefined]);
});

test.each([
  ['protocol: http', 'url is missing.'],
  ['command: { run: a }', 'command must be a list, such as [node, index.js], or one line.'],
])('the manifest "%s" is told what it lacks', async (manifest, mistake) => {
  const host = await hosted();
  expect((await failure(host.load(folder({ 'plugin.yaml': manifest })))).message).toContain(mistake);
});

test('a question in a message about options keeps its one mark', async () => {
  const { message } = await failure(hosted({ builtins: [{ name: 'b', exceute: () => '' }] }));
  expect(message).toMatch(/Did you mean "execute"\?$/);
});

test("a failed install names the user's source, and not the staged copy", async () => {
  const dir = folder({ 'source/plugin.yaml': 'comand: a' });
  const { message } = await failure(install(join(dir, 'source'), { dir: join(dir, 'plugins') }));
  expect(message).toContain(`${join(dir, 'source/plugin.yaml')}:1: there is no key "comand"`);
  expect(message).not.toContain('.outrigger');
});
