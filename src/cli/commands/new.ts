import { cp, mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { didYouMean, quote } from '#core';
import { type Contract, PluginError } from '../../index.js';
import type { Files } from '../generate/language.js';
import { buildModel } from '../generate/model/build.js';
import { type ContractModule, readContractModule } from '../generate/module.js';
import { scaffoldTypeScript } from '../generate/typescript/scaffold.js';
import { indent, out, UsageError, warn } from '../terminal.js';
import { GENERATORS, warnOfProtoContracts } from './generate.js';

export const LANGUAGES = ['ts', 'python', 'go'] as const;
type Language = (typeof LANGUAGES)[number];

interface Flags {
  lang: Language;
  contract?: string;
  provides?: string[];
  json?: boolean;
}

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
/** The plugin's name in the templates. */
const PLACEHOLDER = 'my-plugin';
/** What a clone has in an SDK's folder beside the SDK itself. */
const NOT_SHIPPED = /^(\..*|__pycache__|.*\.egg-info|build|dist|tests|testdata|.*_test\.go)$/;

/** Copies each language's SDK into the plugin, because the SDKs are not in a registry. */
const VENDORING: Record<Language, (folder: string) => Promise<void>> = {
  async ts(folder) {
    const { create } = await import('tar');
    const cwd = join(folder, 'vendor');
    await cp(join(ROOT, 'sdk', 'dist'), join(cwd, 'package', 'dist'), { recursive: true });
    await rename(join(cwd, 'package', 'dist', 'package-copy.json'), join(cwd, 'package', 'package.json'));
    await cp(join(ROOT, 'proto'), join(cwd, 'package', 'proto'), { recursive: true });
    await create({ file: join(cwd, 'outrigger-sdk.tgz'), gzip: true, portable: true, cwd }, ['package']);
    await rm(join(cwd, 'package'), { recursive: true });
  },
  python: (folder) => copySdk('python', join(folder, 'vendor', 'outrigger-sdk')),
  // A folder named vendor has its own meaning in Go.
  go: (folder) => copySdk('go', join(folder, 'third_party', 'outrigger')),
};

export async function create(given: string, flags: Flags): Promise<void> {
  const { lang, contract, json } = flags;
  if (flags.provides && contract === undefined) throw new UsageError('--provides needs --contract.');
  const folder = resolve(given);
  const name = pluginNameFor(basename(folder));
  // Whatever can be refused comes first, so that a refusal leaves no folder behind.
  const files = {
    ...(await templateOf(lang, name)),
    ...(contract === undefined ? {} : await scaffold(contract, name, flags)),
  };
  await mkdir(folder, { recursive: true });
  if ((await readdir(folder)).some((entry) => entry !== '.git')) {
    throw new PluginError('INVALID_ARGUMENT', `${quote(given)} is not empty. Choose a new or empty folder.`);
  }
  for (const [file, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, file)), { recursive: true });
    await writeFile(join(folder, file), content);
  }
  await VENDORING[lang](folder);
  const steps = /```sh\n(.*?)\n```/s.exec(files['README.md'] ?? '')?.[1] ?? '';
  if (json) out.json({ name, folder, steps: steps.split('\n') });
  else out.line(`Created the plugin ${name} in ${given}. Next, run these commands in that folder:\n\n${indent(steps)}`);
}

async function templateOf(lang: Language, name: string): Promise<Files> {
  const template = join(ROOT, 'templates', lang);
  const files: Files = {};
  for (const file of await readdir(template, { recursive: true })) {
    if ((await stat(join(template, file))).isDirectory()) continue;
    const content = await readFile(join(template, file), 'utf8');
    // The template's file has no dot, because npm leaves a .gitignore out of a package.
    files[file === 'gitignore' ? '.gitignore' : file.replaceAll('\\', '/')] = content.replaceAll(PLACEHOLDER, name);
  }
  return files;
}

async function scaffold(path: string, name: string, flags: Flags): Promise<Files> {
  const module = await readContractModule(path);
  const provided = providedContracts(module, flags.provides);
  warnOfProtoContracts(module, flags);
  if (flags.lang === 'ts') return scaffoldTypeScript({ path, module, provided, name }, (text) => warn(text, flags));
  const model = buildModel(module);
  const models = model.contracts.filter(({ wireName }) => provided.some((contract) => contract.name === wireName));
  return GENERATORS[flags.lang].scaffold(model, models, name);
}

function providedContracts(
  { contracts, exportNames }: ContractModule,
  wanted: readonly string[] | undefined,
): Contract[] {
  if (contracts.length === 0)
    throw new PluginError('NOT_FOUND', 'The module exports no contract from defineContract().');
  const namesOf = (contract: Contract): string[] => [contract.name, exportNames.get(contract) ?? contract.name];
  const unknown = wanted?.find((name) => !contracts.flatMap(namesOf).includes(name));
  if (unknown !== undefined) {
    const known = `Its contracts: ${contracts.map(({ name }) => name).join(', ')}.`;
    throw new UsageError(
      `The module has no contract ${quote(unknown)}.${didYouMean(unknown, contracts.flatMap(namesOf))} ${known}`,
    );
  }
  return contracts.filter((contract) => !wanted || namesOf(contract).some((name) => wanted.includes(name)));
}

/** A name that npm, Go and a host all accept. */
function pluginNameFor(folderName: string): string {
  const words = folderName.toLowerCase().match(/[a-z\d]+/g);
  return words ? words.join('-').slice(0, 64) : PLACEHOLDER;
}

function copySdk(lang: Language, to: string): Promise<void> {
  return cp(join(ROOT, 'sdk', lang), to, { recursive: true, filter: (path) => !NOT_SHIPPED.test(basename(path)) });
}
