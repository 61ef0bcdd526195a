import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { put } from '../../support/files.js';
import { failure } from '../../support/waiting.js';
import { load, RELEASES, TODAY } from '../support/builds.js';
import { hostSide, programsOn } from '../support/sides.js';

/** Names that sort differently by bytes, by UTF-16 units, by locale and folder by folder, and some that tools skip. */
const NAMES = [
  'B',
  'a',
  'a.txt',
  'a-b/c',
  'a0/deep/d',
  'é',
  '\uff5e',
  '😀',
  'two\nlines',
  '.hidden',
  '__pycache__/x.pyc',
];

function pluginFolder(release) {
  const files = {
    ...Object.fromEntries(NAMES.map((name) => [name, `the file ${name}`])),
    'node_modules/dependency/index.js': '',
    large: Buffer.alloc(3_000_000, 'abcdefg'),
    'plugin.yaml': 'command: [node, ../probe.js]\n',
  };
  const path = join(programsOn(release), 'plugin');
  for (const [name, content] of Object.entries(files)) put(join(path, name), content);
  mkdirSync(join(path, 'empty'));
  for (const target of ['a', 'a0', 'nowhere']) symlinkSync(target, join(path, `link to ${target}`));
  return path;
}

describe.each(RELEASES)('a checksum from $name', (release) => {
  test('is the same today, of a folder and of a file', async () => {
    const path = pluginFolder(release);
    for (const each of [path, join(path, 'empty'), join(path, 'large')]) {
      const released = await load(release).checksum(each);
      expect(released).toMatch(/^[\da-f]{64}$/);
      expect(await load(TODAY).checksum(each), each).toBe(released);
    }
  });

  test.each(['option', '.sha256 file'])('in the %s lets the folder load, until the folder changes', async (place) => {
    const path = pluginFolder(release);
    const sha256 = await load(release).checksum(path);
    if (place !== 'option') put(`${path}.sha256`, `${sha256}\n`);
    const host = await hostSide(TODAY).createHost({ requireChecksum: true });
    const plugin = await host.load(place === 'option' ? { path, sha256 } : path);
    expect(await plugin.execute('World')).toBe('Hello, World!');
    put(join(path, '.hidden'), 'changed');
    expect(await failure(host.reload('probe'))).toMatchObject({ code: 'CHECKSUM_MISMATCH' });
  });
});
