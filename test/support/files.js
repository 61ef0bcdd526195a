import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onTestFinished } from 'vitest';

export const ROOT = join(import.meta.dirname, '..', '..');

export function fixture(name) {
  return join(ROOT, 'test', 'fixtures', name);
}

/** A folder with `files` in it, removed when the test ends. A file that starts with `#!` is executable. */
export function folder(files = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'ot-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) put(join(dir, name), content);
  return dir;
}

export function put(path, content, mode = String(content).startsWith('#!') ? 0o755 : 0o644) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
  return path;
}

const urlOf = (path) => JSON.stringify(pathToFileURL(join(ROOT, path)));

/** The text of a program that can be anywhere, with `sdk`, `serve`, `fs`, `z` and the test contracts in scope. */
export function pluginSource(body) {
  return `import fs from 'node:fs';
import * as sdk from ${urlOf('sdk/dist/index.js')};
${/\bz\./.test(body) ? `import { z } from ${urlOf('node_modules/zod/index.js')};` : ''}
${/\bcontracts\./.test(body) ? `import * as contracts from ${urlOf('test/fixtures/contracts.js')};` : ''}
const { serve } = sdk;
${body}
`;
}

/** A plugin whose `execute` answers with `answer`, an expression that may use `input`. */
export function answering(name, answer = 'input', before = '') {
  return pluginSource(
    `${before}\nawait serve({ name: ${JSON.stringify(name)}, execute: async (input) => ${answer} });`,
  );
}

/** The path of a host program, with the host package as `outrigger`. */
export function hostProgram(body) {
  const source = `import * as outrigger from ${urlOf('dist/index.js')};\n${pluginSource(body)}`;
  return put(join(folder(), 'host.mjs'), source);
}

/** A file to which plugins add lines with the expression `note(text)`, and the way to read them. */
export function journal() {
  const path = put(join(folder(), 'journal'), '');
  return {
    source: `const note = (text) => fs.appendFileSync(${JSON.stringify(path)}, text + '\\n');`,
    lines: () => readFileSync(path, 'utf8').split('\n').slice(0, -1),
  };
}
