import { defineContract, serverStream, unary } from '@outrigger/host';
import { z } from 'zod';

const byTitle = z.object({ title: z.string() });

/** What the plugin serves. */
export const Words = defineContract('example.Words', {
  summarize: unary(byTitle, z.object({ words: z.int(), sha256: z.instanceof(Uint8Array), modified: z.date() })),
  rank: serverStream(byTitle, z.object({ word: z.string(), count: z.int() })),
});

/** What the host serves. */
export const Library = defineContract('example.Library', {
  read: unary(byTitle, z.object({ content: z.instanceof(Uint8Array), modified: z.date() })),
});
