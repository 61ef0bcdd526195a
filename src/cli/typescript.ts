import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Runner } from '../index.js';

export const TYPESCRIPT = /\.[cm]?ts$/;

type Spec = Parameters<Runner>[0];

/**
 * Runs TypeScript through tsx: a file that is given as the program, and with `preferSource`, the source of a script
 * that Node is to run. That is the `.ts` file beside it, or the one in `src` for a script in `dist`, `build` or `lib`.
 */
export function throughTsx<S extends Pick<Spec, 'command' | 'args' | 'cwd'>>(spec: S, preferSource = false): S {
  const loader = ['--import', import.meta.resolve('tsx')];
  if (TYPESCRIPT.test(spec.command)) return { ...spec, command: 'node', args: [...loader, spec.command, ...spec.args] };
  if (!preferSource || spec.command !== 'node') return spec;
  const args = spec.args.map((arg) => sourceOf(arg, spec.cwd) ?? arg);
  return args.some((arg) => TYPESCRIPT.test(arg)) ? { ...spec, args: [...loader, ...args] } : spec;
}

function sourceOf(script: string, cwd: string): string | undefined {
  const beside = script.replace(/\.([cm]?)js$/, '.$1ts');
  if (beside === script) return undefined;
  return [beside, beside.replace(/^(\.\/)?(dist|build|lib)\//, 'src/')].find((path) => existsSync(resolve(cwd, path)));
}
