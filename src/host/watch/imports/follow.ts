import { dirname, extname } from 'node:path';
import { quote } from '#core';
import { mapInBatches } from '../batches.js';
import { ABSENT, type CodeFile, type Scan } from '../scan.js';
import { Resolver } from './resolver.js';

/** Adds to the scan all that `roots` import, directly or not, but for the paths that `isExempt` leaves to the plugin. */
export async function followImports(
  scan: Scan,
  roots: readonly CodeFile[],
  isExempt: (path: string) => boolean,
): Promise<void> {
  const resolver = new Resolver(scan.tracer);
  const seen = new Set(roots.map(({ real }) => real));
  const asked = new Set<string>();
  const waiting = [...roots];

  const add = async (path: string): Promise<void> => {
    if (seen.has(path) || isExempt(path)) return;
    seen.add(path);
    const file = await scan.read(path, await scan.tracer.resolve(path));
    scan.code.set(path, file?.hash ?? ABSENT);
    if (file) waiting.push(file);
  };

  const followFile = async ({ real, imports }: CodeFile): Promise<void> => {
    const warn = (why: string): void =>
      void scan.warnings.add(`${quote(real)} ${why}, so a change to what it loads may not reload the plugin.`);
    if (imports?.gap) warn(imports.gap);
    for (const specifier of imports?.specifiers ?? []) {
      // Files of one kind in one folder get the same answer.
      const question = [dirname(real), extname(real), specifier].join('\0');
      if (asked.has(question) || specifier.includes('\0')) continue;
      asked.add(question);
      await scan.attempt(real, async () => {
        const paths = await resolver.resolve(specifier, real);
        if (!paths) warn(`imports ${quote(specifier)}, which the watcher cannot find`);
        for (const path of paths ?? []) await scan.attempt(path, () => add(path));
      });
    }
  };

  while (waiting.length > 0) await mapInBatches(waiting.splice(0), followFile);
}
