import { sizeOfEntries } from '../../call/metadata.js';
import type { ReplyMetadata } from '../../wire/messages.gen.js';

export const BATCHING_PATH = '/outrigger.v1.Pipeline/Open';

/** A larger request is an ordinary gRPC call, and a larger reply goes in parts of this size. */
export const SMALL_BYTES = 32 * 1024;

/** A batch is closed once it is this large. */
export const BATCH_BYTES = 128 * 1024;

/** The memory of a queued frame without its body. With it, empty frames also count towards the limits. */
export const FRAME_OVERHEAD_BYTES = 128;

/** The queue limit for a peer that does not read. Beyond it, a client rejects calls and a server stops reading. */
export const BACKLOG_BYTES = 64 * 2 ** 20;

/** The limit on large replies in flight, because the caller buffers each reply until its last part arrives. */
export const INTERLEAVED_BYTES = 64 * 2 ** 20;

export function sizeOfMetadata(metadata: ReplyMetadata | undefined): number {
  return metadata ? sizeOfEntries(metadata.headers) + sizeOfEntries(metadata.trailers) : 0;
}
