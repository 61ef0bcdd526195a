import { join } from 'node:path';
import { Execute } from '@outrigger/host';
import { expect, test } from 'vitest';
import { folder, put } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';

const manifest = (name, priority) =>
  `{ name: ${name}, priority: ${priority}, lazy: true, provides: [${Execute.name}], command: [node, never.js] }`;

test('the order of providers follows each load, reload and unload', async () => {
  const dir = folder({ 'a/plugin.yaml': manifest('a', 0), 'b/plugin.yaml': manifest('b', 0) });
  const host = await hosted({ dirs: [dir] });
  const order = () => host.list(Execute).map(({ name }) => name);
  expect(order()).toEqual(['a', 'b']);

  await host.load(put(join(dir, 'c/plugin.yaml'), manifest('c', 1)));
  expect(order()).toEqual(['c', 'a', 'b']);

  put(join(dir, 'b/plugin.yaml'), manifest('b', 2));
  await host.reload('b');
  expect(order()).toEqual(['b', 'c', 'a']);

  await host.unload('c');
  expect(order()).toEqual(['b', 'a']);
  expect(host.list().map(({ name }) => name)).toEqual(['a', 'b']);
});
