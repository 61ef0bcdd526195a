import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, pluginSource, put } from '../../support/files.js';
import { outrigger } from '../../support/processes.js';
import { until } from '../../support/waiting.js';
import { project, source } from './dev.support.js';

test('the inspector is on the same port after a reload', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  server.close();
  const dev = outrigger(['dev', project(source('one')), '--inspect', String(port)]);
  const session = () =>
    fetch(`http://127.0.0.1:${port}/json/list`, { headers: { connection: 'close' } }).then(
      async (response) => (await response.json())[0].id,
      () => undefined,
    );
  await dev.printed(/p is running/, 'stderr');
  const first = await until(session);
  dev.child.stdin.write('.reload\n');
  await until(async () => ![first, undefined].includes(await session()));
  dev.child.kill('SIGINT');
  expect((await dev.done).exitCode).toBe(0);
});

test.each(['p.ts', 'p.js'])(
  'dev %s follows the imports of its TypeScript, before and after it has started',
  async (file) => {
    const text = pluginSource(
      "import { word } from './lib/word.js';\nawait serve({ name: 'p', execute: () => word });",
    );
    const dir = folder({ 'package.json': '{"type":"module"}', 'p.ts': text, 'p.js': '' });
    const dev = outrigger(['dev', join(dir, file)]);
    const save = (word) => put(join(dir, 'lib/word.ts'), `export const word: string = '${word}';`);
    await dev.printed(/Waiting for a change/, 'stderr');
    save('one');
    await dev.printed(/p is running/, 'stderr');
    save('two');
    await dev.printed(/Reloaded p/, 'stderr');
    dev.child.stdin.end('execute x\n');
    expect(await dev.done).toMatchObject({ exitCode: 0, stdout: expect.stringContaining('two') });
  },
);

test('dev tries a broken plugin again when its data is saved, and ends on Ctrl-C while it waits', async () => {
  const dir = project(pluginSource("throw new Error(fs.readFileSync('data.txt', 'utf8'));"));
  const dev = outrigger(['dev', dir]);
  await dev.printed(/Waiting for a change/, 'stderr');
  put(join(dir, 'data.txt'), 'the new data');
  await dev.printed(/the new data.*Waiting for a change/s, 'stderr');
  dev.child.kill('SIGINT');
  expect((await dev.done).stderr).not.toContain('AbortError');
});
