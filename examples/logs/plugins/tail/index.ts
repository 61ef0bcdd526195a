import { open } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { type PluginContext, serve } from '@outrigger/sdk';
import { z } from 'zod';
import { Lines } from '../../contracts.js';

const Settings = z.object({
  file: z.string().meta({ editable: false }),
  pollMs: z.int().min(10).default(100),
});

/** A subscriber that falls behind loses events, so a long file is fed in at this much for each poll. */
const BYTES_PER_POLL = 4096;

let stopped = false;
let following: Promise<void> | undefined;

async function publishNewLines(ctx: PluginContext, file: string): Promise<void> {
  await using log = await open(file);
  const known = z
    .int()
    .catch(0)
    .parse(await ctx.state.get(file));
  // A file that has shrunk has been rotated.
  const offset = known > (await log.stat()).size ? 0 : known;
  const { buffer, bytesRead } = await log.read(Buffer.alloc(BYTES_PER_POLL), { position: offset });
  // Whole lines only, unless one is longer than a poll.
  const end = buffer.lastIndexOf('\n') + 1 || (bytesRead === BYTES_PER_POLL ? bytesRead : 0);
  if (end === 0) return;
  const lines = buffer.toString('utf8', 0, end).split(/\r?\n/).filter(Boolean);
  await Promise.all(lines.map((line) => ctx.publish(Lines, line)));
  await ctx.state.set(file, offset + end);
}

async function follow(ctx: PluginContext): Promise<void> {
  while (!stopped) {
    const { file, pollMs } = ctx.settings(Settings);
    await publishNewLines(ctx, file).catch((error) => error.code === 'ENOENT' || ctx.log.error(error));
    await sleep(pollMs);
  }
}

await serve({
  name: 'tail',
  settings: Settings,
  publishes: [Lines],
  start(ctx) {
    following = follow(ctx);
  },
  async stop() {
    stopped = true;
    await following;
  },
});
