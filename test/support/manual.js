import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { application, commandOf } from './application.js';
import { put, ROOT } from './files.js';
import { run } from './processes.js';

// `source` is the checkout whose manual is read. Its snippets always run against the packages of this checkout.

const read = (source, page) => readFileSync(join(source, page), 'utf8');

export function pagesOf(source) {
  const docs = readdirSync(join(source, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...docs.map((name) => `docs/${name}`)];
}

/** Blocks of `sh` and `text` are not run: they need a clone or the network, or are not code. */
function blocksOf(source, page) {
  const blocks = [...read(source, page).matchAll(/^```(\w*)\n(.*?)^```/gms)];
  return blocks.filter(([, language]) => !['sh', 'text'].includes(language));
}

export function pagesWithSnippets(source) {
  return pagesOf(source).filter((page) => blocksOf(source, page).length > 0);
}

/** An application that is compiled the way the manual tells its reader to. */
function readersProject(source) {
  const { compilerOptions } = JSON.parse(read(source, 'templates/ts/tsconfig.json'));
  return application(ROOT, {
    'tsconfig.json': JSON.stringify({ compilerOptions: { ...compilerOptions, rootDir: '.', outDir: undefined } }),
    '.bin/outrigger': `#!/bin/sh\nexec node "$CLI" "$@"`,
  });
}

/** Saves and compiles a page's programs, runs its `console` blocks, and compares what they print. */
export async function runSnippets(source, page) {
  const cwd = readersProject(source);
  const PATH = `${cwd}/.bin:${process.env.PATH}`;
  const env = { ...process.env, CLI: commandOf(ROOT), OUTRIGGER_LOG: undefined, PATH };
  const printed = async (command, ...args) => {
    const { exitCode, stdout, stderr } = await run(command, args, { cwd, env }).done;
    expect({ exitCode, stderr }, stdout).toEqual({ exitCode: 0, stderr: '' });
    return stdout;
  };
  const blocks = blocksOf(source, page);
  let uncompiled = false;
  for (const [, language, code] of blocks) {
    if (language !== 'console') {
      const name = /^(?:\/\/|#) (\S+\.\w+)\n/.exec(code)?.[1];
      expect(name, `a block has no file name:\n${code}`).toBeDefined();
      put(join(cwd, name), code);
      uncompiled ||= language === 'ts';
      continue;
    }
    if (uncompiled) await printed(join(ROOT, 'node_modules/.bin/tsc'));
    uncompiled = false;
    const commands = [...code.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)];
    expect(commands, `a block has no command:\n${code}`).not.toEqual([]);
    for (const [, line, expected] of commands) {
      const pattern = expected.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('…', '.*');
      expect(await printed('sh', '-c', line)).toMatch(new RegExp(`^${pattern}$`, 's'));
    }
  }
  expect(blocks.at(-1)[1], 'the last block is never run').toBe('console');
}
