import { promisify } from 'node:util';
import { unzip, unzipSync } from 'node:zlib';
import type { Quota } from '../../quota/quota.js';
import { quote } from '../../text.js';
import { copyIfSmallSlice } from '../grpc-common.js';
import { TooLarge } from './framing.js';

/** The value of the header `grpc-accept-encoding`. */
export const ACCEPTED_ENCODINGS = 'identity,deflate,gzip';

export class UnknownEncoding extends Error {}

/** Inflating this much takes under a millisecond, so it needs neither a thread nor a reservation. */
const SMALL_BYTES = 256 * 1024;
/** zlib's own memory. */
const INFLATER_BYTES = 256 * 1024;
const GROWTH = 4;

export interface InflateOptions {
  /** The sender's `grpc-encoding` header. */
  encoding: string | undefined;
  maxBytes: number;
  quota: Quota | undefined;
  signal: AbortSignal;
}

/**
 * Decompresses a message within the size limit and the quota. Its size is not known in advance, and a reservation for
 * the largest possible size would block the plugin's other messages. So each try allows more than the try before.
 */
export async function inflate(message: Buffer, { encoding, maxBytes, quota, signal }: InflateOptions): Promise<Buffer> {
  checkEncoding(encoding);
  for (let allowed = Math.max(SMALL_BYTES, GROWTH * message.length); ; allowed *= GROWTH) {
    const maxOutputLength = Math.min(allowed, maxBytes);
    const isSmall = allowed === SMALL_BYTES;
    const reserved = isSmall ? undefined : await quota?.inflated.takeWhenFree(INFLATER_BYTES + maxOutputLength, signal);
    try {
      await quota?.timeSlicer.waitForSlice();
      signal.throwIfAborted();
      if (isSmall) return copyIfSmallSlice(unzipSync(message, { maxOutputLength }));
      return await promisify(unzip)(message, { maxOutputLength, chunkSize: SMALL_BYTES });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') throw error;
      if (allowed >= maxBytes) throw new TooLarge(`it inflates to over ${maxBytes} bytes`);
    } finally {
      reserved?.release();
    }
  }
}

function checkEncoding(encoding = 'identity'): void {
  if (encoding === 'gzip' || encoding === 'deflate') return;
  if (encoding === 'identity') throw new Error('it is marked as compressed, but grpc-encoding names no compression');
  throw new UnknownEncoding(`it is compressed with ${quote(encoding)}. Use gzip or deflate`);
}
