export const BATCHING_PATH = '/outrigger.v1.Pipeline/Open';

/** A larger request is an ordinary gRPC call, and a larger reply goes in parts of this size. */
export const SMALL_BYTES = 32 * 1024;

/** A batch is closed once it is this large. */
export const BATCH_BYTES = 128 * 1024;

/** What a waiting frame costs beside its body, so that empty frames count towards the limits too. */
export const FRAME_OVERHEAD_BYTES = 128;

/** How much may wait for a peer that does not read. Beyond it, a caller refuses and a server stops reading. */
export const BACKLOG_BYTES = 64 * 2 ** 20;

/** The caller holds each large reply until its last part. So only this much of them is under way at once. */
export const INTERLEAVED_BYTES = 64 * 2 ** 20;

/** A frame's body, copied if it is only a small part of its batch, which it would keep in memory. */
export function unpinned(body: Buffer): Buffer {
  return 4 * body.length < body.buffer.byteLength ? Buffer.from(body) : body;
}
