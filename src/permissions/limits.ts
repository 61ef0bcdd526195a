import { deferred, PluginError, type Quota, unlessAborted } from '#core';

const MAX_WAITING = 256;
const MAX_HELD_BYTES = 64 * 2 ** 20;
/** The limit for a file, an HTTP body or a command's output. */
const MAX_CONTENT_BYTES = 16 * 2 ** 20;

/** Limits one plugin's calls to one service. A few calls run at once, more are queued, and the rest are rejected. */
export class ConcurrencyLimiter {
  readonly #waiting = new Set<() => void>();
  #freeSlots: number;
  #heldBytes = 0;

  constructor(
    maxConcurrent: number,
    private readonly quota?: Quota,
  ) {
    this.#freeSlots = maxConcurrent;
  }

  /** Aborted work keeps its slot until it has really ended. Otherwise cancelling calls would bypass the limit. */
  async run<T>(requestBytes: number, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    if (this.#heldBytes > 0 && this.#heldBytes + requestBytes > MAX_HELD_BYTES) {
      throw new PluginError(
        'OVERLOADED',
        `Open calls already hold ${this.#heldBytes} bytes. Wait for some calls to end`,
      );
    }
    if (this.#waiting.size === MAX_WAITING) {
      throw new PluginError('OVERLOADED', `${MAX_WAITING} calls are already waiting. Wait for some calls to end`);
    }
    const { promise: slot, resolve: begin } = deferred();
    this.#heldBytes += requestBytes;
    this.#waiting.add(begin);
    this.#startNext();
    try {
      await unlessAborted(slot, signal);
      // Backpressure: the plugin must read its earlier replies before more are produced.
      if (this.quota?.isBehind) await this.quota.caughtUp(signal);
      return await work();
    } finally {
      this.#heldBytes -= requestBytes;
      if (!this.#waiting.delete(begin)) this.#freeSlots++;
      this.#startNext();
    }
  }

  #startNext(): void {
    const [next] = this.#waiting;
    if (!next || this.#freeSlots === 0) return;
    this.#freeSlots--;
    this.#waiting.delete(next);
    next();
  }
}

export function checkContentSize(bytes: number, what: string): void {
  if (bytes <= MAX_CONTENT_BYTES) return;
  throw new PluginError('TOO_LARGE', `${what} is larger than the limit of ${MAX_CONTENT_BYTES} bytes`);
}

/** Collects a reply's bytes, up to the limit. They go into one buffer, since a million tiny chunks cost far more. */
export class BoundedBuffer {
  #buffer = Buffer.alloc(0);
  #length = 0;

  /** `what` names the content in the error. `usedElsewhere` is the part of the limit that another buffer has used. */
  add(chunk: Buffer, what: string, usedElsewhere = 0): void {
    const length = this.#length + chunk.length;
    checkContentSize(length + usedElsewhere, what);
    if (length > this.#buffer.length) {
      this.#buffer = Buffer.concat([this.bytes], Math.min(2 * length, MAX_CONTENT_BYTES));
    }
    this.#length += chunk.copy(this.#buffer, this.#length);
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }
}

export async function readAll(chunks: AsyncIterable<Buffer>, what: string): Promise<Buffer> {
  const buffer = new BoundedBuffer();
  for await (const chunk of chunks) buffer.add(chunk, what);
  return buffer.bytes;
}
