import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Runner } from '../index.js';

export const TYPESCRIPT = /\.[cm]?ts$/;

export type ProcessSpec = Parameters<Runner>[0];

/**
 * Changes a command so that TypeScript runs through tsx. This always applies to a program that is a `.ts` file.
 *
 * With `preferSource`, a script that Node would run is also replaced by its source. The source is the `.ts` file next
 * to the script, or the `.ts` file in `src` for a script in `dist`, `build` or `lib`.
 */
export function throughTsx<S extends Pick<ProcessSpec, 'command' | 'args' | 'cwd'>>(spec: S, preferSource = false): S {
  const loader = ['--import', import.meta.resolve('tsx')];
  if (TYPESCRIPT.test(spec.command)) return { ...spec, command: 'node', args: [...loader, spec.command, ...spec.args] };
  if (!preferSource || spec.command !== 'node') return spec;
  const args = spec.args.map((arg) => sourceOf(arg, spec.cwd) ?? arg);
  return args.some((arg) => TYPESCRIPT.test(arg)) ? { ...spec, args: [...loader, ...args] } : spec;
}

/** Follows the name of a file for which `isUncompiled` is true. */
export const COMPILE_HINT = 'is TypeScript. Compile it, or give its path to outrigger dev.';

/** True for a TypeScript source file that has no compiled script next to it. */
export function isUncompiled(path: string): boolean {
  return TYPESCRIPT.test(path) && !/\.d\.\w+$/.test(path) && !existsSync(path.replace(/ts$/, 'js'));
}

function sourceOf(script: string, cwd: string): string | undefined {
  const beside = script.replace(/\.([cm]?)js$/, '.$1ts');
  if (beside === script) return undefined;
  return [beside, beside.replace(/^(\.\/)?(dist|build|lib)\//, 'src/')].find((path) => existsSync(resolve(cwd, path)));
}
