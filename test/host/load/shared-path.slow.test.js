import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { put } from '../../support/files.js';
import { until } from '../../support/waiting.js';
import { watching } from '../watch/support.js';
import { files, namesOf, version } from './shared-path.support.js';

test('watch reloads both, also when the application has reloaded one first, and unloads both', async () => {
  const { path } = files();
  const { host, reloadsOf, settled } = await watching({ plugins: { a: { path }, b: { path } } });
  const answers = async () => `${await host.get('a').execute('')}${await host.get('b').execute('')}`;
  put(path, version(2));
  await until(async () => (await answers()) === '22');
  await settled();
  put(path, version(3));
  await host.reload('a');
  await until(async () => (await answers()) === '33');
  await settled();
  expect([reloadsOf('a'), reloadsOf('b')]).toEqual([2, 2]);
  rmSync(path);
  await until(() => namesOf(host).join() === 'probe');
});
