import { existsSync } from 'node:fs';
import nodeModule from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { findPackage } from '../../os/packages.js';
import type { ProcessSpec } from '../runner.js';

export const TYPESCRIPT = /\.[cm]?ts$/;
/** A command with one of these arguments has its way to run TypeScript. */
const LOADER = /^(--[\w-]+=)?((tsx|ts-node)(\/\w+)?|file:.*\/(tsx\/dist\/loader|typescript\/register)\.mjs)$/;

type Command = Pick<ProcessSpec, 'command' | 'args' | 'cwd'>;

/** Changes a command so that it can run the TypeScript file that is its program, or the script of its `node`. */
export function withTypeScript<Spec extends Command>(spec: Spec): Spec {
  const { command, args, cwd } = TYPESCRIPT.test(spec.command)
    ? { ...spec, command: 'node', args: [spec.command, ...spec.args] }
    : spec;
  const script = args.find((arg) => TYPESCRIPT.test(arg));
  if (command !== 'node' || script === undefined) return spec;
  const needsNoLoader = 'bun' in process.versions || 'deno' in process.versions;
  if (needsNoLoader || args.some((arg) => LOADER.test(arg))) return { ...spec, command, args };
  return { ...spec, command, args: ['--import', loaderFor(resolve(cwd, script)), ...args] };
}

/** The URL of a module that makes Node read TypeScript. A project's own tsx comes first, because it can do more. */
export function loaderFor(script: string): string {
  const tsx = findPackage('tsx', dirname(script));
  const file = tsx
    ? nodeModule.createRequire(join(tsx, 'package.json')).resolve('tsx')
    : join(ownFolder(), 'register.mjs');
  if (existsSync(file)) return pathToFileURL(file).href;
  throw new Error('it is TypeScript, and a bundled host has no loader for that. Compile the plugin, or add tsx to it');
}

/** What a sandbox must show for a command from `withTypeScript`. A project's tsx is among the plugin's own packages. */
export function loaderFiles({ args }: Command): string[] {
  const folder = args[0] === '--import' && args[1]?.endsWith('/register.mjs') ? ownFolder() : undefined;
  if (folder === undefined || args[1] !== pathToFileURL(join(folder, 'register.mjs')).href) return [];
  return [folder, findPackage('@swc/wasm-typescript', folder) ?? []].flat();
}

/** In a bundle of the host, this file has no folder of its own. The installed package may still be there. */
function ownFolder(): string {
  const beside = import.meta.url && dirname(fileURLToPath(import.meta.url));
  if (beside && existsSync(join(beside, 'register.mjs'))) return beside;
  return resolve(findPackage('@outrigger/host', resolve('.')) ?? '/', 'dist/process/typescript');
}
