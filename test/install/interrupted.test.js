import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { installInto, uninstallFrom } from '../../dist/install/change.js';
import { checksum } from '../../dist/integrity/checksum.js';
import { verifyIntegrity } from '../../dist/integrity/verify.js';
import { folder, ROOT } from '../support/files.js';
import { runNode } from '../support/processes.js';
import { failure } from '../support/waiting.js';
import { file, lockOf, named, stored, visible } from './support.js';

/** A program that sends itself SIGKILL just before its nth change to a name in `dir`. */
const dying = (call) => `
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
const [dir, nth] = process.argv.slice(2);
let steps = 0;
for (const name of ['rename', 'symlink', 'rm']) {
  const real = fs[name];
  fs[name] = (...args) => (++steps === Number(nth) ? process.kill(process.pid, 'SIGKILL') : real(...args));
}
syncBuiltinESMExports();
const { installInto, uninstallFrom } = await import(${JSON.stringify(pathToFileURL(join(ROOT, 'dist/install/change.js')))});
await ${call};`;

async function upgradeTo(name) {
  const source = file(name, 'new');
  const options = `{ dir, sha256: '${await checksum(source)}' }`;
  return `installInto(${JSON.stringify(source)}, ${options}, async () => ({ name: 'P', version: 'new' }))`;
}

test.each([
  ['an upgrade', () => upgradeTo('p.js'), 'new'],
  ['an upgrade to another file name', () => upgradeTo('p'), 'new'],
  ['an uninstall', () => "uninstallFrom('P', { dir }, async () => {})", undefined],
])('%s that is killed at any step leaves one whole version, and is made good', async (_what, call, end) => {
  const [start, source] = [folder(), file('p.js', 'old')];
  await installInto(source, { dir: start, sha256: await checksum(source) }, named('P', 'old'));
  const program = file('dying.mjs', dying(await call()));
  const outcomes = [];
  for (let nth = 1, ended; ended?.exitCode !== 0; nth++) {
    const dir = folder();
    cpSync(start, dir, { recursive: true, verbatimSymlinks: true });
    ended = await runNode([program, dir, nth]).done;
    expect(ended.stderr).toBe('');
    const paths = ['P', 'P.js'].map((name) => join(dir, name)).filter((path) => existsSync(path));
    for (const path of paths) await verifyIntegrity({ path, required: true });
    const version = paths[0] && readFileSync(paths[0], 'utf8');
    outcomes.push(version);

    expect(await failure(uninstallFrom('Other', { dir }))).toMatchObject({ code: 'NOT_FOUND' });
    const { plugins } = lockOf(dir);
    expect(plugins.map((each) => each.version)).toEqual(version ? [version] : []);
    expect(visible(dir)).toEqual([...plugins.map((each) => each.file), 'outrigger-lock.json']);
    expect(stored(dir)).toHaveLength({ old: 1, new: 2 }[version] ?? 0);
  }
  expect([...new Set(outcomes)]).toEqual(['old', end]);
});
