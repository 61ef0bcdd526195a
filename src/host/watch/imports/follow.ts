import { dirname, extname } from 'node:path';
import { quote } from '#core';
import { mapInBatches } from '../batches.js';
import { ABSENT, type CodeFile, type Scan } from '../scan.js';
import { Resolver } from './resolver.js';

/** Adds to the scan every file that `roots` import, directly or indirectly, except the paths that are `isExempt`. */
export async function followImports(
  scan: Scan,
  roots: readonly CodeFile[],
  isExempt: (path: string) => boolean,
): Promise<void> {
  const resolver = new Resolver(scan.tracer);
  const seen = new Set(roots.map(({ real }) => real));
  const resolved = new Set<string>();
  const waiting = [...roots];

  const add = async (path: string): Promise<void> => {
    if (seen.has(path) || isExempt(path)) return;
    seen.add(path);
    const file = await scan.read(path, await scan.tracer.resolve(path));
    scan.code.set(path, file?.hash ?? ABSENT);
    if (file) waiting.push(file);
  };

  const followFile = async ({ real, imports }: CodeFile): Promise<void> => {
    const warn = (why: string): void => {
      scan.warnings.add(`${quote(real)} ${why}, so a change to a file that it loads may not reload the plugin.`);
    };
    if (imports?.limitation) warn(imports.limitation);
    for (const specifier of imports?.specifiers ?? []) {
      // A specifier resolves the same way for all files with the same folder and extension.
      const cacheKey = [dirname(real), extname(real), specifier].join('\0');
      if (resolved.has(cacheKey) || specifier.includes('\0')) continue;
      resolved.add(cacheKey);
      await scan.attempt(real, async () => {
        const paths = await resolver.resolve(specifier, real);
        if (!paths) warn(`imports ${quote(specifier)}, which the watcher cannot find`);
        for (const path of paths ?? []) await scan.attempt(path, () => add(path));
      });
    }
  };

  while (waiting.length > 0) await mapInBatches(waiting.splice(0), followFile);
}
