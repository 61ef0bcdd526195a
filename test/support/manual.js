import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { expect } from 'vitest';
import { application, commandOf } from './application.js';
import { put, ROOT } from './files.js';
import { run } from './processes.js';

// `source` is the checkout whose manual is read. Its snippets always run against the packages of this checkout.

export const SETUP_PAGE = 'docs/setup.md';
const TSC = join(ROOT, 'node_modules/.bin/tsc');

/** npm puts this checkout's tools on the path of a test. A reader does not have them. */
export const READERS_PATH = process.env.PATH.split(delimiter)
  .filter((dir) => !dir.includes('node_modules'))
  .join(delimiter);

const read = (source, page) => readFileSync(join(source, page), 'utf8');

export function pagesOf(source) {
  const docs = readdirSync(join(source, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...docs.map((name) => `docs/${name}`)];
}

export function blocksOf(source, page) {
  return [...read(source, page).matchAll(/^```(\w*)\n(.*?)^```/gms)].map(({ 1: language, 2: code, index }) => {
    const file = /^(?:\/\/|#) (\S+\.\w+)\n/.exec(code)?.[1];
    return { language, code, file, index };
  });
}

/** Blocks of `sh` need a clone or the network, and `text` is not code. The one of `jsonc` is part of the setup. */
function snippetsOf(source, page) {
  const skipped = ['sh', 'text', ...(page === SETUP_PAGE ? ['jsonc'] : [])];
  return blocksOf(source, page).filter(({ language }) => !skipped.includes(language));
}

const needsOtherTools = (source, page) =>
  snippetsOf(source, page).some(({ language }) => /^(python|go)$/.test(language));

/** The pages whose snippets need only Node. */
export function pagesWithSnippets(source) {
  return pagesOf(source).filter((page) => snippetsOf(source, page).length > 0 && !needsOtherTools(source, page));
}

export function pagesInOtherLanguages(source) {
  return pagesOf(source).filter((page) => needsOtherTools(source, page));
}

/** The relative links of `pages` that do not lead to a file in `source`, or to a heading of that file. */
export function brokenLinks(source, pages) {
  const anchorsOf = (page) =>
    [...read(source, page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  // A generic call in Go, such as `Settings[T](ctx)`, looks like a link.
  const proseOf = (page) => read(source, page).replace(/^```.*?^```|`[^`\n]*`/gms, '');
  return pages.flatMap((page) =>
    [...proseOf(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      const isFile = statSync(join(source, target), { throwIfNoEntry: false })?.isFile();
      return isFile && (!anchor || anchorsOf(target).includes(anchor)) ? [] : [`${page}: ${link}`];
    }),
  );
}

/** The tsconfig.json that the setup page tells its reader to save. */
export function readersTsconfig(source) {
  return blocksOf(source, SETUP_PAGE).find(({ file }) => file === 'tsconfig.json').code;
}

/** Runs a page's snippets with only what the page gives its reader: the setup counts only if the page links to it. */
export function runSnippets(source, page) {
  if (source !== ROOT && !existsSync(join(source, SETUP_PAGE))) return runWithImplicitCompile(source, page);
  const introduction = read(source, page).slice(0, snippetsOf(source, page)[0].index);
  if (page === SETUP_PAGE || /\]\((docs\/)?setup\.md\)/.test(introduction)) {
    return followPage(source, page, projectWithTools(readersTsconfig(source)));
  }
  expect(page, 'only the README has its own steps to install; link to setup.md before the example').toBe('README.md');
  return followPage(source, page, { project: application(ROOT), PATH: READERS_PATH });
}

/** The manual of 0.1.0 shows no compile step. Its README says to compile in place, with the options of a new plugin. */
function runWithImplicitCompile(source, page) {
  const { compilerOptions } = JSON.parse(read(source, 'templates/ts/tsconfig.json'));
  const tsconfig = JSON.stringify({ compilerOptions: { ...compilerOptions, rootDir: '.', outDir: undefined } });
  return followPage(source, page, { ...projectWithTools(tsconfig), compilesImplicitly: true });
}

/** What the setup page's commands produce, without the wait for npm. install.test.js runs the commands themselves. */
function projectWithTools(tsconfig) {
  const project = application(ROOT, {
    'tsconfig.json': tsconfig,
    '.bin/outrigger': `#!/bin/sh\nexec node "${commandOf(ROOT)}" "$@"`,
    '.bin/tsc': `#!/bin/sh\nexec "${TSC}" "$@"`,
  });
  return { project, PATH: [join(project, '.bin'), READERS_PATH].join(delimiter) };
}

/** Saves a page's files in a new folder of `project`, runs its `console` blocks, and compares what they print. */
export async function followPage(source, page, { project, PATH, compilesImplicitly = false }) {
  const cwd = join(project, basename(page, '.md'));
  mkdirSync(cwd);
  const env = { ...process.env, OUTRIGGER_LOG: undefined, PATH };
  const printed = async (line) => {
    const { exitCode, stdout, stderr } = await run('sh', ['-c', line], { cwd, env }).done;
    expect({ exitCode, stderr }, `$ ${line}\n${stdout}`).toEqual({ exitCode: 0, stderr: '' });
    return stdout;
  };
  const snippets = snippetsOf(source, page);
  let uncompiled = false;
  for (const { language, code, file } of snippets) {
    if (language !== 'console') {
      expect(file, `a block has no file name:\n${code}`).toBeDefined();
      put(join(cwd, file), code);
      uncompiled ||= language === 'ts';
      continue;
    }
    if (uncompiled && compilesImplicitly) await printed('tsc');
    uncompiled = false;
    const commands = [...code.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)];
    expect(commands, `a block has no command:\n${code}`).not.toEqual([]);
    for (const [, line, expected] of commands) {
      const pattern = expected.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*');
      expect(await printed(line)).toMatch(new RegExp(`^${pattern}$`, 's'));
    }
  }
  expect(snippets.at(-1).language, 'the last block is never run').toBe('console');
}
