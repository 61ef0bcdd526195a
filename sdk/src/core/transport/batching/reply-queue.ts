import type { Failure, ReplyFrame } from '../../wire/messages.gen.js';
import { BATCH_BYTES, FRAME_OVERHEAD_BYTES, INTERLEAVED_BYTES, SMALL_BYTES } from './limits.js';

/** The unwritten replies. Large replies are sent in parts, round-robin, so that small replies can overtake them. */
export class ReplyQueue {
  bytes = 0;
  readonly #small: ReplyFrame[] = [];
  /** The large replies that are being sent, in round-robin order. */
  readonly #started = new Map<number, { body: Buffer; sent: number }>();
  #startedBytes = 0;
  readonly #unstarted = new Map<number, Buffer>();

  /** Whether a large reply has this id. */
  has(id: number): boolean {
    return this.#started.has(id) || this.#unstarted.has(id);
  }

  add(id: number, body: Buffer, failure: Failure | undefined): void {
    if (body.length <= SMALL_BYTES) {
      const frame = { id, body, more: false, failure };
      this.#small.push(frame);
      this.bytes += weigh(frame);
    } else {
      this.bytes += body.length;
      if (!this.#tryToStart(id, body)) this.#unstarted.set(id, body);
    }
  }

  /** Drops the unsent rest of a large reply. */
  drop(id: number): void {
    this.bytes -= this.#unstarted.get(id)?.length ?? 0;
    this.#unstarted.delete(id);
    const started = this.#started.get(id);
    if (!started) return;
    this.#started.delete(id);
    this.bytes -= started.body.length - started.sent;
    this.#startedBytes -= started.body.length;
    for (const [next, body] of this.#unstarted) {
      if (!this.#tryToStart(next, body)) break;
      this.#unstarted.delete(next);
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
    const [next] = this.#started;
    if (next) frames.push(this.#takePart(...next));
    return frames;
  }

  #takePart(id: number, reply: { body: Buffer; sent: number }): ReplyFrame {
    const body = reply.body.subarray(reply.sent, reply.sent + SMALL_BYTES);
    reply.sent += body.length;
    this.bytes -= body.length;
    const more = reply.sent < reply.body.length;
    if (more) {
      this.#started.delete(id);
      this.#started.set(id, reply);
    } else {
      this.drop(id);
    }
    return { id, body, more, failure: undefined };
  }

  #tryToStart(id: number, body: Buffer): boolean {
    if (this.#started.size > 0 && this.#startedBytes + body.length > INTERLEAVED_BYTES) return false;
    this.#started.set(id, { body, sent: 0 });
    this.#startedBytes += body.length;
    return true;
  }
}

function weigh({ body, failure }: ReplyFrame): number {
  const failureBytes = failure ? failure.message.length + failure.stack.length + (failure.details ? 16_384 : 0) : 0;
  return body.length + failureBytes + FRAME_OVERHEAD_BYTES;
}
