import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Runner } from '../index.js';

export type ProcessSpec = Parameters<Runner>[0];

/**
 * Replaces a script that Node would run by its source. The source is the `.ts` file next to the script, or the `.ts`
 * file in `src` for a script in `dist`, `build` or `lib`.
 */
export function fromSource<S extends Pick<ProcessSpec, 'command' | 'args' | 'cwd'>>(spec: S): S {
  return spec.command === 'node' ? { ...spec, args: spec.args.map((arg) => sourceOf(arg, spec.cwd) ?? arg) } : spec;
}

function sourceOf(script: string, cwd: string): string | undefined {
  const beside = script.replace(/\.([cm]?)js$/, '.$1ts');
  if (beside === script) return undefined;
  return [beside, beside.replace(/^(\.\/)?(dist|build|lib)\//, 'src/')].find((path) => existsSync(resolve(cwd, path)));
}
