import { deferred, PluginError, type Quota, unlessAborted } from '#core';

const MAX_WAITING = 256;
const MAX_HELD_BYTES = 64 * 2 ** 20;
/** Of a file, a body or a command's output. */
const MAX_CONTENT_BYTES = 16 * 2 ** 20;

/** Bounds what one plugin's calls to one service hold: a few run, some wait their turn, and the rest are refused. */
export class Turns {
  readonly #waiting = new Set<() => void>();
  #free: number;
  #heldBytes = 0;

  constructor(
    atOnce: number,
    private readonly quota?: Quota,
  ) {
    this.#free = atOnce;
  }

  /** Work that was aborted keeps its turn until it has really ended, or cancelling would be a way past the limit. */
  async take<T>(requestBytes: number, signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const tooMuch = this.#heldBytes > 0 && this.#heldBytes + requestBytes > MAX_HELD_BYTES;
    if (tooMuch || this.#waiting.size === MAX_WAITING) {
      const what = tooMuch ? `Open calls hold ${this.#heldBytes} bytes` : `${MAX_WAITING} calls are waiting`;
      throw new PluginError('OVERLOADED', `${what} already. Wait for some to end`);
    }
    const { promise: turn, resolve: begin } = deferred();
    this.#heldBytes += requestBytes;
    this.#waiting.add(begin);
    this.#advance();
    try {
      await unlessAborted(turn, signal);
      // The plugin reads the replies that it has, before more are made for it.
      if (this.quota?.isBehind) await this.quota.caughtUp(signal);
      return await work();
    } finally {
      this.#heldBytes -= requestBytes;
      if (!this.#waiting.delete(begin)) this.#free++;
      this.#advance();
    }
  }

  #advance(): void {
    const [next] = this.#waiting;
    if (!next || this.#free === 0) return;
    this.#free--;
    this.#waiting.delete(next);
    next();
  }
}

export function checkContentSize(bytes: number, what: string): void {
  if (bytes <= MAX_CONTENT_BYTES) return;
  throw new PluginError('TOO_LARGE', `${what} is larger than the limit of ${MAX_CONTENT_BYTES} bytes`);
}

/** Bytes gathered for a reply. They are copied into one buffer, since a million tiny chunks cost far more. */
export class ReplyBytes {
  #buffer = Buffer.alloc(0);
  #length = 0;

  /** `beside` is how much of the limit is used elsewhere. */
  add(chunk: Buffer, what: string, beside = 0): void {
    const length = this.#length + chunk.length;
    checkContentSize(length + beside, what);
    if (length > this.#buffer.length)
      this.#buffer = Buffer.concat([this.bytes], Math.min(2 * length, MAX_CONTENT_BYTES));
    this.#length += chunk.copy(this.#buffer, this.#length);
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }
}

export async function gather(chunks: AsyncIterable<Buffer>, what: string): Promise<Buffer> {
  const gathered = new ReplyBytes();
  for await (const chunk of chunks) gathered.add(chunk, what);
  return gathered.bytes;
}
