import { tooLarge } from './errors.js';

/** Passes chunks on, and throws once there have been more than `maxBytes` and `overheadBytes` together. */
export async function* limitBytes(
  chunks: AsyncIterable<Buffer>,
  maxBytes: number,
  signal: AbortSignal | undefined,
  overheadBytes = 0,
): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    bytes += chunk.length;
    if (bytes > maxBytes + overheadBytes) throw tooLarge(maxBytes);
    yield chunk;
  }
}
