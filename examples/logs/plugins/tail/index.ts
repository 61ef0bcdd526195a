import { EventEmitter, once } from 'node:events';
import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type PluginContext, serve, subscribe } from '@outrigger/sdk';
import { z } from 'zod';
import { Done, Lines } from '../../contracts.js';

const Settings = z.object({
  file: z.string().meta({ editable: false }),
  pollMs: z.int().min(10).default(100),
});

const BATCH_BYTES = 16 * 1024;
/** Lines that have had no answer for this long are sent again. */
const PATIENCE_MS = 30_000;

const answers = new EventEmitter();
let stopped = false;

/** Resolves with whether there were any. */
async function publishNewLines(ctx: PluginContext, file: string): Promise<boolean> {
  await using log = await open(file);
  const known = z
    .int()
    .default(0)
    .parse(await ctx.state.get(file));
  // A file that has shrunk has been rotated.
  const position = known > (await log.stat()).size ? 0 : known;
  const { buffer, bytesRead } = await log.read(Buffer.alloc(BATCH_BYTES), { position });
  // Whole lines only, unless one is longer than a batch.
  const length = buffer.lastIndexOf('\n') + 1 || (bytesRead === BATCH_BYTES ? bytesRead : 0);
  if (length === 0) return false;
  const lines = buffer.toString('utf8', 0, length).split(/\r?\n/).filter(Boolean);
  const end = position + length;
  const done = once(answers, String(end), { signal: AbortSignal.timeout(PATIENCE_MS) });
  await Promise.all([done, ctx.publish(Lines, { lines, end })]);
  return true;
}

async function follow(ctx: PluginContext): Promise<void> {
  while (!stopped) {
    const { file, pollMs } = ctx.settings(Settings);
    const found = await publishNewLines(ctx, file).catch((error) => {
      if (error.code !== 'ENOENT' && !stopped) ctx.log.error(error);
    });
    if (!found) await sleep(pollMs);
  }
}

const onDone = subscribe(Done, async ({ payload: end }, ctx) => {
  await ctx.state.set(ctx.settings(Settings).file, end);
  answers.emit(String(end));
});

await serve({
  name: 'tail',
  settings: Settings,
  publishes: [Lines],
  subscribes: [onDone],
  start: (ctx) => void follow(ctx),
  stop() {
    stopped = true;
  },
});
