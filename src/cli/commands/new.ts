import { cp, mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quote } from '#core';
import { PluginError } from '../../index.js';
import { indent, out } from '../terminal.js';

export const LANGUAGES = ['ts', 'python', 'go'] as const;
type Language = (typeof LANGUAGES)[number];

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
/** The plugin's name in the templates. */
const PLACEHOLDER = 'my-plugin';

/** Copies the parts of this package that each language needs, because they are not in a registry. */
const VENDORING: Record<Language, (folder: string) => Promise<void>> = {
  async ts(folder) {
    const { create } = await import('tar');
    const cwd = join(folder, 'vendor');
    await cp(join(ROOT, 'sdk', 'dist'), join(cwd, 'package', 'dist'), { recursive: true });
    await rename(join(cwd, 'package', 'dist', 'package-copy.json'), join(cwd, 'package', 'package.json'));
    await copyProto(join(cwd, 'package'));
    await create({ file: join(cwd, 'outrigger-sdk.tgz'), gzip: true, portable: true, cwd }, ['package']);
    await rm(join(cwd, 'package'), { recursive: true });
  },
  async python(folder) {
    await copyProto(folder);
    for (const name of ['generate.py', 'security.py']) {
      await cp(join(ROOT, 'examples', 'python-plugin', name), join(folder, name));
    }
  },
  go: copyProto,
};

export async function create(given: string, { lang, json }: { lang: Language; json?: boolean }): Promise<void> {
  const folder = resolve(given);
  const name = pluginNameFor(basename(folder));
  await mkdir(folder, { recursive: true });
  if ((await readdir(folder)).some((entry) => entry !== '.git')) {
    throw new PluginError('INVALID_ARGUMENT', `${quote(given)} is not empty. Choose a new or empty folder.`);
  }
  const template = join(ROOT, 'templates', lang);
  for (const file of await readdir(template, { recursive: true })) {
    if ((await stat(join(template, file))).isDirectory()) continue;
    const content = await readFile(join(template, file), 'utf8');
    await mkdir(dirname(join(folder, file)), { recursive: true });
    // The template's file has no dot, because npm leaves a .gitignore out of a package.
    await writeFile(join(folder, file === 'gitignore' ? '.gitignore' : file), content.replaceAll(PLACEHOLDER, name));
  }
  await VENDORING[lang](folder);
  const steps = /```sh\n(.*?)\n```/s.exec(await readFile(join(folder, 'README.md'), 'utf8'))?.[1] ?? '';
  if (json) out.json({ name, folder, steps: steps.split('\n') });
  else out.line(`Created the plugin ${name} in ${given}. Next, run these commands in that folder:\n\n${indent(steps)}`);
}

/** A name that npm, Go and a host all accept. */
function pluginNameFor(folderName: string): string {
  const words = folderName.toLowerCase().match(/[a-z\d]+/g);
  return words ? words.join('-').slice(0, 64) : PLACEHOLDER;
}

function copyProto(folder: string): Promise<void> {
  return cp(join(ROOT, 'proto'), join(folder, 'proto'), { recursive: true });
}
