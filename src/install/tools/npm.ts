import { existsSync } from 'node:fs';
import { copyFile, mkdir, readdir, rename, rm, symlink } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { PluginErrorCode } from '#core';
import { parentsOf } from '../../os/paths.js';
import { runTool } from './run-tool.js';

/** Each of these overrides what the user's configuration, or an enclosing `npm run`, may have set. */
const FLAGS = [
  '--ignore-scripts',
  '--global=false',
  '--dry-run=false',
  '--audit=false',
  '--fund=false',
  '--update-notifier=false',
  '--color=false',
  '--loglevel=error',
];
const CODES: readonly (readonly [RegExp, PluginErrorCode])[] = [
  [/\bEINTEGRITY\b/, 'CHECKSUM_MISMATCH'],
  [/\b(E404|ETARGET|ENOVERSIONS)\b/, 'NOT_FOUND'],
  [/\b(E401|E403|ENEEDAUTH)\b/, 'PERMISSION_DENIED'],
];

/**
 * A folder in which npm runs with the user's configuration. npm never runs in a plugin's own folder, where it would read
 * the plugin's .npmrc. That file could send the user's tokens elsewhere, or name a program for npm to run.
 */
export class NpmWorkspace implements AsyncDisposable {
  private constructor(
    readonly path: string,
    /** The user's project. Relative paths in its .npmrc start there. */
    private readonly project: string,
    private readonly signal: AbortSignal | undefined,
  ) {}

  static async create(versionDir: string, signal: AbortSignal | undefined): Promise<NpmWorkspace> {
    const path = join(versionDir, 'npm');
    await mkdir(path, 0o700);
    const hasConfig = (folder: string): boolean =>
      ['.npmrc', 'package.json'].every((name) => existsSync(join(folder, name)));
    const here = resolve('.');
    const project = [here, ...parentsOf(here)].find(hasConfig) ?? here;
    const [config, own] = [project, path].map((folder) => join(folder, '.npmrc')) as [string, string];
    // A link leaves no copy of a token behind if the installer is killed. Windows may not allow a link.
    if (existsSync(config)) await symlink(config, own).catch(() => copyFile(config, own));
    return new NpmWorkspace(path, project, signal);
  }

  run(command: string, args: readonly string[], failure: string): Promise<string> {
    const { path, project: cwd, signal } = this;
    return runTool('npm', [command, `--prefix=${path}`, ...FLAGS, ...args], { cwd, signal, failure, codes: CODES });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return rm(this.path, { recursive: true, force: true });
  }
}

/** Saves the tarball of a package in the registry as `to`. Returns its version. */
export async function fetchPackage(
  spec: string,
  to: string,
  { versionDir, signal }: { versionDir: string; signal: AbortSignal | undefined },
): Promise<string> {
  await using npm = await NpmWorkspace.create(versionDir, signal);
  const args = ['--json', '--prefer-online', `--pack-destination=${npm.path}`, '--', spec];
  const [{ version }] = Object.values(JSON.parse(await npm.run('pack', args, 'npm could not fetch it'))) as [
    { version: string },
  ];
  const tarball = (await readdir(npm.path)).find((name) => name.endsWith('.tgz')) as string;
  await rename(join(npm.path, tarball), to);
  return version;
}
