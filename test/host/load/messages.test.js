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
