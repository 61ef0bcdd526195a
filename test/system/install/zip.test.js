import { randomBytes } from 'node:crypto';
import { statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { checksum, install } from '../../../dist/index.js';
import { answering, folder } from '../../support/files.js';
import { hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';
import { buildGo } from '../support/go.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../support/tools.js';

let zipper;
beforeAll(async () => {
  zipper = await buildGo('test/system/go/zipper');
}, BUILD_TIMEOUT_MS);

// A writer gives the command that packs the working directory into `out`.
const zip =
  (...flags) =>
  (out) => [requireTool('zip'), '-qry', ...flags, out, '.'];
const go =
  (...flags) =>
  (out) => [zipper, ...flags, out];
const python =
  (method, setup = '') =>
  (out) => {
    const program = `import pathlib, sys, zipfile
${setup}
with zipfile.ZipFile(sys.argv[1], 'w', zipfile.${method}) as archive:
    archive.comment = b'a comment'
    for path in pathlib.Path().rglob('*'):
        archive.write(path)`;
    return [requireTool('python3'), '-c', program, out];
  };

async function packed(writer, { link = false } = {}) {
  const cwd = folder({
    'p/plugin.yaml': 'command: [bin/run.mjs]',
    'p/bin/run.mjs': `#!/usr/bin/env node\n${answering('P', '"ran"')}`,
    'p/bin/helper': '#!/bin/sh\n',
    'p/data/é 日本': randomBytes(200_000),
    'p/data/text': 'text '.repeat(100_000),
    'p/empty': '',
  });
  if (link) symlinkSync('../empty', join(cwd, 'p/data/link'));
  const source = join(folder(), 'p.zip');
  const [program, ...args] = writer(source);
  await output(program, args, { cwd });
  return { source, original: join(cwd, 'p') };
}

test.each([
  ['zip', zip(), { link: true }],
  ['zip, stored', zip('-0'), { link: true }],
  ['zip, with zip64', zip('-fz'), { link: true }],
  ['zip, with data descriptors and no folders', zip('-fd', '-D'), {}],
  ['Python', python('ZIP_DEFLATED'), {}],
  ['Python, stored', python('ZIP_STORED'), {}],
  ['Python, with zip64', python('ZIP_DEFLATED', 'zipfile.ZIP64_LIMIT = 1000'), {}],
  ['Go', go(), { link: true }],
  ['Go, without modes', go('-modes=false'), { modes: false }],
])('an archive from %s arrives whole, and runs', async (_name, writer, { link, modes = true }) => {
  const { source, original } = await packed(writer, { link });
  const dir = folder();
  const { path } = await install(source, { dir });
  expect(await checksum(path)).toBe(await checksum(original));
  expect(Boolean(statSync(join(path, 'bin/helper')).mode & 0o100)).toBe(modes);
  expect(await (await hosted({ dirs: [dir] })).get('P').execute('')).toBe('ran');
});

test.each([
  ['is encrypted', zip('-P', 'password')],
  ['is compressed with bzip2', zip('-Z', 'bzip2')],
  ['is compressed with LZMA', python('ZIP_LZMA')],
])('an archive with an entry that %s is refused', async (words, writer) => {
  const error = await failure(install((await packed(writer)).source, { dir: folder() }));
  expect(error).toMatchObject({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(words) });
});
