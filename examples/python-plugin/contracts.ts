import { defineContract, serverStream, unary } from '@outrigger/host';
import { z } from 'zod';

// An exported schema gives its name to the generated type.
export const Title = z.object({ title: z.string() });
export const Summary = z.object({ words: z.int(), sha256: z.instanceof(Uint8Array), modified: z.date() });
export const Frequency = z.object({ word: z.string(), count: z.int() });
export const Document = z.object({ content: z.instanceof(Uint8Array), modified: z.date() });

/** What the plugin serves. */
export const Words = defineContract('example.Words', {
  summarize: unary(Title, Summary),
  rank: serverStream(Title, Frequency),
});

/** What the host serves. */
export const Library = defineContract('example.Library', { read: unary(Title, Document) });
