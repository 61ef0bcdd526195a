import { implement, serve } from '@outrigger/sdk';
import { text } from '../../texts.js';

/** @param {typeof import('./zod-contract.js').Echo} Echo */
export async function serveEcho(Echo) {
  const echo = implement(Echo, {
    call: (input) => input,
    bytes: (input) => input,
    async *stream({ value: count }) {
      for (let n = 0; n < count; n++) yield { value: text(n) };
    },
  });
  await serve({ name: 'echo', provides: [echo] });
}
