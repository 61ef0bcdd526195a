import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { STATUS_OF_CODE } from '#core';
import { manifestSchema } from '../../dist/host/files/manifest.js';
import { hostSchema, loadSchema } from '../../dist/host/options.js';
import { folder, put, ROOT } from '../support/files.js';
import { CLI, run } from '../support/processes.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), 'utf8');
/** Blocks of `sh` and `text` are not run: they need a clone or the network, or are not code. */
const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w*)\n(.*?)^```/gms)].filter(([, language]) => !['sh', 'text'].includes(language));

/** An application with both packages installed. */
function project() {
  const { compilerOptions } = JSON.parse(read('templates/ts/tsconfig.json'));
  const dir = folder({
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions: { ...compilerOptions, rootDir: '.', outDir: undefined } }),
    '.bin/outrigger': `#!/bin/sh\nexec node "$CLI" "$@"`,
  });
  mkdirSync(join(dir, 'node_modules/@outrigger'), { recursive: true });
  symlinkSync(ROOT, join(dir, 'node_modules/@outrigger/host'));
  for (const name of ['@outrigger/sdk', '@types', 'zod'])
    symlinkSync(join(ROOT, 'node_modules', name), join(dir, 'node_modules', name));
  return dir;
}

test.each(PAGES.filter((page) => blocksOf(page).length > 0))(
  'the snippets of %s compile, and print what it says',
  async (page) => {
    const cwd = project();
    const env = { ...process.env, CLI, OUTRIGGER_LOG: undefined, PATH: `${cwd}/.bin:${process.env.PATH}` };
    const printed = async (command, ...args) => {
      const { exitCode, stdout, stderr } = await run(command, args, { cwd, env }).done;
      expect({ exitCode, stderr }, stdout).toEqual({ exitCode: 0, stderr: '' });
      return stdout;
    };
    let uncompiled = false;
    for (const [, language, code] of blocksOf(page)) {
      if (language !== 'console') {
        const name = /^(?:\/\/|#) (\S+\.\w+)\n/.exec(code)?.[1];
        expect(name, `a block has no file name:\n${code}`).toBeDefined();
        put(join(cwd, name), code);
        uncompiled ||= language === 'ts';
        continue;
      }
      if (uncompiled) await printed(join(ROOT, 'node_modules/.bin/tsc'));
      uncompiled = false;
      for (const [, line, expected] of code.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
        const pattern = expected.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*');
        expect(await printed('sh', '-c', line)).toMatch(new RegExp(`^${pattern}$`, 's'));
      }
    }
    expect(blocksOf(page).at(-1)[1], 'the last block is never run').toBe('console');
  },
);

test('every link leads to a file, and to a heading', () => {
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return existsSync(join(ROOT, target)) && (!anchor || anchorsOf(target).includes(anchor))
        ? []
        : [`${page}: ${link}`];
    }),
  );
  expect(broken).toEqual([]);
});

test.each([
  ['docs/options.md', Object.keys({ ...hostSchema.shape, ...loadSchema.shape })],
  ['docs/errors.md', Object.keys(STATUS_OF_CODE)],
  [
    'docs/configuration.md',
    Object.keys(manifestSchema('.').shape).filter((key) => !(key in hostSchema.shape) && key !== '$schema'),
  ],
])('%s leaves out nothing', (page, names) => {
  expect(names.length).toBeGreaterThan(10);
  expect(names.filter((name) => !read(page).includes(`\`${name}\``))).toEqual([]);
});
