import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { folder, ROOT } from '../../../support/files.js';
import { outrigger } from '../../../support/processes.js';
import { output, requireTool } from '../../support/tools.js';

export const SDK = join(ROOT, 'sdk/go');

export const go = (cwd, ...args) => output(requireTool('go'), args, { cwd });

/** A module named `example.com/my-plugin` on this checkout's SDK, which is removed when the test ends. */
export function goModule(files = {}) {
  const template = (file) => readFileSync(join(ROOT, 'templates/go', file), 'utf8');
  const goMod = template('go.mod').replace('./third_party/outrigger', JSON.stringify(SDK));
  return folder({ 'go.mod': goMod, 'go.sum': template('go.sum'), ...files });
}

export function generate(contracts, out) {
  return outrigger(['generate', contracts, '--lang', 'go', '--out', out]).done;
}

export async function expectClean(cwd) {
  expect(await output(requireTool('gofmt'), ['-d', '.'], { cwd, reject: false, all: true })).toBe('');
  await go(cwd, 'vet', './...');
}
