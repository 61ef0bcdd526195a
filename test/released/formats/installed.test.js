import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { application } from '../../support/application.js';
import { put } from '../../support/files.js';
import { load, RELEASES, TODAY } from '../support/builds.js';
import { hostSide } from '../support/sides.js';

/** One plugin from each kind of source. The last name cannot be a file's, so its link gets another. */
const KINDS = { script: 'script', folder: 'folder', 'Acme é.tarball': 'tarball' };
const NAMES = Object.keys(KINDS);

/** Writes the source of a plugin that answers with its version, and notes its uninstall hook in the application. */
function sourceOf(app, name, version) {
  const code = `import { appendFileSync } from 'node:fs';
import { serve } from '@outrigger/sdk';
await serve({
  ...${JSON.stringify({ name, version })},
  execute: () => '${version}',
  uninstall: () => appendFileSync(${JSON.stringify(join(app, 'uninstalled'))}, '${name}\\n'),
});`;
  const path = join(app, 'sources', `${KINDS[name]}-${version}`);
  if (KINDS[name] === 'script') return put(`${path}.mjs`, code);
  put(join(path, 'main.mjs'), code);
  put(join(path, 'plugin.yaml'), 'command: [node, main.mjs]\n');
  if (KINDS[name] === 'folder') return path;
  execFileSync('tar', ['-czf', `${path}.tgz`, '-C', path, '.']);
  return `${path}.tgz`;
}

async function installWith(build, app, name, version) {
  const { checksum, install } = load(build);
  const source = sourceOf(app, name, version);
  return install(source, { dir: join(app, 'plugins'), sha256: await checksum(source) });
}

/** An application in which the release has installed each plugin at 1.1.0, the folder as an upgrade. */
async function installedBy(release) {
  const app = application(release.root);
  await installWith(release, app, 'folder', '1.0.0');
  for (const name of NAMES) await installWith(release, app, name, '1.1.0');
  const dir = join(app, 'plugins');
  const locked = () => {
    const { plugins } = JSON.parse(readFileSync(join(dir, 'outrigger-lock.json'), 'utf8'));
    return Object.fromEntries(plugins.map((entry) => [entry.name, entry]));
  };
  expect(Object.keys(locked()).sort()).toEqual(NAMES.toSorted());
  return { app, dir, locked };
}

/** What each plugin answers under today's host, which insists on the checksums that the installer has left. */
async function answersIn(dir) {
  const host = await hostSide(TODAY).createHost({ dirs: [dir], requireChecksum: true });
  expect(host.problems).toEqual([]);
  const answers = await Promise.all(host.list().map(async ({ name }) => [name, await host.get(name).execute('')]));
  await host.close();
  return Object.fromEntries(answers);
}

const allAt = (version, names = NAMES) => Object.fromEntries(names.map((name) => [name, version]));

describe.each(RELEASES)('a plugin directory that $name has installed into', (release) => {
  test('loads today, and each plugin can be upgraded without harm to the others', async () => {
    const { app, dir, locked } = await installedBy(release);
    expect(await answersIn(dir)).toEqual(allAt('1.1.0'));
    for (const name of NAMES) {
      const { [name]: old, ...others } = locked();
      const { sha256, source } = await installWith(TODAY, app, name, '2.0.0');
      expect(locked()).toMatchObject({ ...others, [name]: { version: '2.0.0', file: old.file, sha256, source } });
      if (name === NAMES[0]) expect(await answersIn(dir)).toEqual({ ...allAt('1.1.0'), [name]: '2.0.0' });
    }
    expect(await answersIn(dir)).toEqual(allAt('2.0.0'));
  });

  test('each plugin can be uninstalled today, with its hook, without harm to the others', async () => {
    const { app, dir, locked } = await installedBy(release);
    for (const name of NAMES) {
      const { [name]: old, ...others } = locked();
      await load(TODAY).uninstall(name, { dir });
      expect(locked()).toMatchObject(others);
      expect(Object.keys(locked())).not.toContain(name);
      expect(readdirSync(dir)).not.toContain(old.file);
      expect(await answersIn(dir)).toEqual(allAt('1.1.0', Object.keys(others)));
    }
    expect(readFileSync(join(app, 'uninstalled'), 'utf8')).toBe(`${NAMES.join('\n')}\n`);
  });
});
