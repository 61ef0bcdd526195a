// Makes the virtual environment that a plugin's command names, and installs the plugin's requirements into it.
import { existsSync } from 'node:fs';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { type PluginErrorCode, quote } from '#core';
import { decodeText } from '../../config/decode.js';
import { THIS_PLATFORM } from '../../host/spec/platforms.js';
import { isWithin } from '../../os/paths.js';
import { InstallError } from '../errors.js';
import type { PythonTree } from '../lock-file.js';
import { runTool } from '../tools/run-tool.js';
import type { DependencyJob } from './job.js';

const IS_WINDOWS = process.platform === 'win32';
const IN_VENV = /^(?:\.[/\\])?(\.?venv)[/\\](?:bin|Scripts)[/\\]/;
const FROM_INDEX = /^[A-Za-z\d][\w.-]*\s*($|[[(<>=!~;]|--hash)/;
const IS_PATH = /^\.{1,2}($|[/\\])|[/\\].*\.whl$/;
const CODES: readonly (readonly [RegExp, PluginErrorCode])[] = [
  [/DO NOT MATCH THE HASHES/, 'CHECKSUM_MISMATCH'],
  [/\b40[13] (Client )?Error|HTTP error 40[13]/, 'PERMISSION_DENIED'],
  [/NewConnectionError|ProxyError|ReadTimeoutError/, 'UNAVAILABLE'],
  [/No matching distribution/, 'NOT_FOUND'],
];

/** An item of pip's installation report. */
interface Reported {
  readonly metadata: { readonly name: string; readonly version: string };
  readonly is_direct?: boolean;
  readonly download_info: { readonly url: string; readonly archive_info?: { readonly hashes?: { sha256?: string } } };
}

/** The name of the virtual environment that has the command's program, such as `.venv`. */
export function venvOfCommand(command: string | undefined): string | undefined {
  return IN_VENV.exec(command ?? '')?.[1];
}

export async function installPythonDependencies(
  job: DependencyJob,
  venv: string,
  locked: PythonTree | undefined,
): Promise<PythonTree> {
  const { folder, versionDir, signal, report, mayRunCode, warn } = job;
  const requirements = await requirementsOf(folder, mayRunCode);
  report({ phase: 'dependencies' });
  // -I keeps Python from importing the plugin's files in place of venv and pip.
  const python = (program: string, args: readonly string[], failure: string): Promise<string> =>
    runTool(program, ['-I', ...args], { cwd: folder, signal, failure, codes: CODES });
  await python(IS_WINDOWS ? 'python' : 'python3', ['-m', 'venv', venv], 'its virtual environment could not be made');
  const own = join(folder, venv, IS_WINDOWS ? 'Scripts/python.exe' : 'bin/python');
  const [listFile, reportFile] = [join(versionDir, 'requirements.txt'), join(versionDir, 'report.json')];
  const pip = async (lines: readonly string[], ...flags: string[]): Promise<Reported[]> => {
    if (lines.length === 0) return [];
    await writeFile(listFile, lines.join('\n'));
    const common = ['--quiet', '--no-input', '--disable-pip-version-check', '--no-user', `--report=${reportFile}`];
    const builds = mayRunCode ? [] : ['--only-binary=:all:'];
    const args = ['-m', 'pip', 'install', ...common, ...builds, ...flags, '-r', listFile];
    await python(own, args, 'pip could not install its requirements');
    const { install } = JSON.parse(await readFile(reportFile, 'utf8'));
    await Promise.all([listFile, reportFile].map((file) => rm(file)));
    return install;
  };
  const tag = await python(own, ['-c', 'import sys; print(sys.implementation.cache_tag)'], 'Python could not be run');
  const platform = `${THIS_PLATFORM} ${tag}`;
  if (!locked) return { platform, packages: toLocked(await pip(requirements)) };

  const pins = Object.entries(locked.packages);
  if (locked.platform === platform) {
    const hashed = pins.map(([name, { version, sha256 }]) => `${name}==${version} --hash=sha256:${sha256}`);
    await pip(hashed, '--no-deps', '--require-hashes');
    await pip(
      requirements.filter((line) => IS_PATH.test(line)),
      '--no-deps',
    );
  } else {
    warn(`Its Python packages were locked on ${locked.platform}. On ${platform}, only their versions are checked.`);
    const constraints = join(versionDir, 'constraints.txt');
    await writeFile(constraints, pins.map(([name, { version }]) => `${name}==${version}`).join('\n'));
    await pip(requirements, '-c', constraints);
  }
  return locked;
}

/** Only names and the plugin's own paths are allowed. An option or a URL could replace the user's own index. */
async function requirementsOf(folder: string, mayRunCode: boolean): Promise<string[]> {
  const file = join(folder, 'requirements.txt');
  const fallback = existsSync(join(folder, 'pyproject.toml')) ? '.' : '';
  const text = existsSync(file) ? decodeText(await readFile(file)) : fallback;
  // These are all the characters at which pip ends a line.
  // biome-ignore lint/suspicious/noControlCharactersInRegex: see above.
  const lines = text.replace(/\\\r?\n/g, ' ').split(/[\n\r\v\f\x1c-\x1e\x85\u2028\u2029]/);
  const requirements = lines.map((line) => line.replace(/(^|\s)#.*/, '').trim()).filter(Boolean);
  for (const line of requirements) {
    const refuse = (why: string): InstallError =>
      new InstallError('INVALID_ARGUMENT', `its requirement ${quote(line.replace(/:\/\/\S*/, '://…'))} ${why}`);
    const hasMore = /:\/\/|@|\$\{|\s-(?!-hash=)/.test(line);
    const isOwnPath = IS_PATH.test(line) && isWithin(resolve(folder, line), folder);
    if (hasMore || !(isOwnPath || FROM_INDEX.test(line))) {
      throw refuse("is not allowed. A requirement must be a name with versions, or a path in the plugin's folder.");
    }
    if (isOwnPath && !mayRunCode && !line.endsWith('.whl')) {
      throw refuse('needs a build, which would run its code outside the sandbox. Pack a wheel of it instead.');
    }
  }
  return requirements;
}

/** The plugin's own files are left out, because the hash of the source covers them. */
function toLocked(installed: readonly Reported[]): PythonTree['packages'] {
  const isOwn = ({ is_direct, download_info }: Reported): boolean =>
    Boolean(is_direct) && download_info.url.startsWith('file:');
  const entries = installed
    .filter((each) => !isOwn(each))
    .map(({ metadata: { name, version }, is_direct, download_info }) => {
      const sha256 = download_info.archive_info?.hashes?.sha256;
      if (sha256 && !is_direct) return [name.toLowerCase(), { version, sha256 }] as const;
      throw new InstallError(
        'INVALID_ARGUMENT',
        `its dependency ${quote(name)} cannot be locked. It must come from an index.`,
      );
    });
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}
