import { createReadStream } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { createInterface } from 'node:readline';
import { type CallContext, implement, PluginError, serve } from '@outrigger/sdk';
import { Search } from './contract.js';

// A search is worth its own process: a pattern that backtracks for ever freezes this plugin, and not the host.

await serve({
  name: 'Search',
  version: '1.0.0',
  provides: [
    implement(Search, {
      async *find({ dir, pattern, regex, ignoreCase }, ctx) {
        const matcher = compile(regex ? pattern : pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), ignoreCase);
        if (!(await stat(dir).catch(() => undefined))?.isDirectory()) {
          throw new PluginError('NOT_FOUND', `${JSON.stringify(dir)} is not a directory`);
        }
        for await (const path of filesBelow(dir, ctx)) {
          let line = 0;
          for await (const text of linesOf(path, ctx)) {
            line++;
            if (matcher.test(text)) yield { file: relative(dir, path), line, text };
          }
        }
      },
    }),
  ],
});

function compile(source: string, ignoreCase: boolean): RegExp {
  try {
    return new RegExp(source, ignoreCase ? 'i' : '');
  } catch (error) {
    throw new PluginError('INVALID_ARGUMENT', (error as Error).message);
  }
}

/** Links are not followed, so there is no cycle, and no way out of the directory. */
async function* filesBelow(dir: string, ctx: CallContext): AsyncIterable<string> {
  const entries = await readdir(dir, { withFileTypes: true }).catch((err) => {
    ctx.log.warn({ err }, `Cannot read ${dir}`);
    return [];
  });
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    ctx.signal.throwIfAborted();
    if (entry.name.startsWith('.') || entry.name === 'node_modules') continue;
    if (entry.isDirectory()) yield* filesBelow(join(dir, entry.name), ctx);
    else if (entry.isFile()) yield join(dir, entry.name);
  }
}

/** A zero byte shows that the file is not text, and ends it. */
async function* linesOf(path: string, ctx: CallContext): AsyncIterable<string> {
  const input = createReadStream(path);
  try {
    for await (const text of createInterface({ input, crlfDelay: Number.POSITIVE_INFINITY })) {
      if (text.includes('\0') || ctx.signal.aborted) return;
      yield text;
    }
  } catch (err) {
    ctx.log.warn({ err }, `Cannot read ${path}`);
  } finally {
    input.destroy();
  }
}
