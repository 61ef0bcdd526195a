import { NO_BYTES } from '../../wire/protobuf.js';

// gRPC's framing: a byte that says whether the message is compressed, its length in four bytes, then the message.
const PREFIX_BYTES = 5;

export class TooLarge extends Error {}

/** Beyond this, a copy costs more than a second write. */
const MAX_COPIED_BYTES = 64 * 1024;

/** The chunks to write for one message. */
export function frameMessage(message: Buffer): [Buffer] | [Buffer, Buffer] {
  const copied = message.length <= MAX_COPIED_BYTES;
  const head = Buffer.allocUnsafe(PREFIX_BYTES + (copied ? message.length : 0));
  head[0] = 0;
  head.writeUInt32BE(message.length, 1);
  if (!copied) return [head, message];
  head.set(message, PREFIX_BYTES);
  return [head];
}

/** Reassembles messages from chunks that may be cut at any point. */
export class MessageSplitter {
  /** The start of an incomplete prefix or message. It is a copy, so that it does not keep a larger buffer alive. */
  #rest: Buffer = NO_BYTES;
  /** The message that is being filled. It is allocated only when its second chunk comes. */
  #body: Buffer | undefined;
  #filled = 0;
  #hasCompressedFlag = false;
  #compressed: WeakSet<Buffer> | undefined;
  /** The length of the message that has begun and not ended, or 0. */
  unfinishedBytes = 0;

  constructor(private readonly maxBytes: number) {}

  /** Whether the chunks so far end inside a message or its prefix. */
  get isMidMessage(): boolean {
    return this.unfinishedBytes > 0 || this.#rest.length > 0;
  }

  /** `message` is one that `push` has returned. */
  isCompressed(message: Buffer): boolean {
    return this.#compressed?.has(message) ?? false;
  }

  /** Throws on a message that is too large, or has a malformed prefix. */
  push(chunk: Buffer): Buffer[] {
    const messages: Buffer[] = [];
    let data = this.unfinishedBytes > 0 ? this.#fill(chunk, messages) : this.#prependRest(chunk);
    while (data.length >= PREFIX_BYTES) {
      const end = PREFIX_BYTES + this.#readPrefix(data);
      if (end > data.length) {
        this.unfinishedBytes = end - PREFIX_BYTES;
        data = data.subarray(PREFIX_BYTES);
        break;
      }
      this.#emit(data.subarray(PREFIX_BYTES, end), messages);
      data = end === data.length ? NO_BYTES : data.subarray(end);
    }
    if (data.length > 0) this.#rest = Buffer.from(data);
    return messages;
  }

  #prependRest(chunk: Buffer): Buffer {
    const rest = this.#rest;
    this.#rest = NO_BYTES;
    return rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
  }

  /** Returns what is left of the chunk. */
  #fill(chunk: Buffer, messages: Buffer[]): Buffer {
    if (!this.#body) {
      this.#body = Buffer.allocUnsafe(this.unfinishedBytes);
      this.#filled = this.#rest.copy(this.#body);
      this.#rest = NO_BYTES;
    }
    const taken = chunk.copy(this.#body, this.#filled);
    this.#filled += taken;
    if (this.#filled < this.#body.length) return NO_BYTES;
    this.#emit(this.#body, messages);
    this.#body = undefined;
    this.unfinishedBytes = 0;
    return chunk.subarray(taken);
  }

  #readPrefix(data: Buffer): number {
    const flag = data[0] as number;
    if (flag > 1) throw new Error(`the message's compressed flag is ${flag}, and must be 0 or 1`);
    this.#hasCompressedFlag = flag === 1;
    const length = data.readUInt32BE(1);
    if (length > this.maxBytes) {
      throw new TooLarge(`the message takes ${length} bytes, and the limit is ${this.maxBytes}`);
    }
    return length;
  }

  #emit(message: Buffer, messages: Buffer[]): void {
    if (this.#hasCompressedFlag) {
      this.#compressed ??= new WeakSet();
      this.#compressed.add(message);
    }
    messages.push(message);
  }
}
