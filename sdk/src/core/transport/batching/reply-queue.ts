import { MAX_RECORD_BYTES } from '../../errors/causes.js';
import { sizeOfGrpcDetails } from '../../errors/failure.js';
import type { ReplyFrame } from '../../wire/messages.gen.js';
import { BATCH_BYTES, FRAME_OVERHEAD_BYTES, INTERLEAVED_BYTES, SMALL_BYTES, sizeOfMetadata } from './limits.js';

interface StartedReply {
  readonly reply: ReplyFrame;
  sent: number;
}

/** The unwritten replies. Large replies are sent in parts, round-robin, so that small replies can overtake them. */
export class ReplyQueue {
  bytes = 0;
  readonly #small: ReplyFrame[] = [];
  /** The large replies that are being sent, in round-robin order. */
  readonly #started = new Map<number, StartedReply>();
  #startedBytes = 0;
  readonly #unstarted = new Map<number, ReplyFrame>();

  /** Whether a large reply has this id. */
  has(id: number): boolean {
    return this.#started.has(id) || this.#unstarted.has(id);
  }

  /** `reply` has the whole body. */
  add(reply: ReplyFrame): void {
    this.bytes += weigh(reply);
    if (reply.body.length <= SMALL_BYTES) this.#small.push(reply);
    else if (!this.#tryToStart(reply)) this.#unstarted.set(reply.id, reply);
  }

  /** Drops the unsent rest of a large reply. */
  drop(id: number): void {
    const unstarted = this.#unstarted.get(id);
    if (unstarted) this.bytes -= weigh(unstarted);
    this.#unstarted.delete(id);
    const started = this.#started.get(id);
    if (!started) return;
    this.#started.delete(id);
    this.bytes -= weigh(started.reply) - started.sent;
    this.#startedBytes -= started.reply.body.length;
    for (const next of this.#unstarted.values()) {
      if (!this.#tryToStart(next)) break;
      this.#unstarted.delete(next.id);
    }
  }

  /** Takes the small replies, and then one part of the next large reply. */
  takeBatch(): ReplyFrame[] {
    let count = 0;
    let batchBytes = 0;
    for (const frame of this.#small) {
      if (batchBytes >= BATCH_BYTES) break;
      batchBytes += weigh(frame);
      count++;
    }
    this.bytes -= batchBytes;
    const frames = this.#small.splice(0, count);
    const [next] = this.#started.values();
    if (next) frames.push(this.#takePart(next));
    return frames;
  }

  #takePart(started: StartedReply): ReplyFrame {
    const { id, body: whole, metadata } = started.reply;
    const body = whole.subarray(started.sent, started.sent + SMALL_BYTES);
    started.sent += body.length;
    this.bytes -= body.length;
    const more = started.sent < whole.length;
    if (more) {
      this.#started.delete(id);
      this.#started.set(id, started);
    } else {
      this.drop(id);
    }
    return { id, body, more, failure: undefined, metadata: more ? undefined : metadata };
  }

  #tryToStart(reply: ReplyFrame): boolean {
    if (this.#started.size > 0 && this.#startedBytes + reply.body.length > INTERLEAVED_BYTES) return false;
    this.#started.set(reply.id, { reply, sent: 0 });
    this.#startedBytes += reply.body.length;
    return true;
  }
}

function weigh({ body, failure, metadata }: ReplyFrame): number {
  const bytes = body.length + sizeOfMetadata(metadata) + FRAME_OVERHEAD_BYTES;
  if (!failure) return bytes;
  const detailBytes = (failure.details ? 16_384 : 0) + sizeOfGrpcDetails(failure.grpcDetails);
  const causeBytes = failure.errors.length > 0 ? MAX_RECORD_BYTES : 0;
  return bytes + failure.message.length + failure.stack.length + failure.reason.length + detailBytes + causeBytes;
}
