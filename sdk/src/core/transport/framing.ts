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

/** Finds the messages in a run of chunks, wherever those are cut. */
export class MessageSplitter {
  #chunks: Buffer[] = [];
  #buffered = 0;
  /** How many bytes must be there before another look is worth a copy. */
  #needed = PREFIX_BYTES;

  constructor(private readonly maxBytes: number) {}

  /** Throws on a message that is compressed or too large. */
  push(chunk: Buffer): Buffer[] {
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
    if (this.#buffered < this.#needed) return [];
    const data = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    const messages: Buffer[] = [];
    let start = 0;
    this.#needed = PREFIX_BYTES;
    while (data.length - start >= PREFIX_BYTES) {
      if (data[start] !== 0) throw new Error('it is compressed, which was not agreed');
      const length = data.readUInt32BE(start + 1);
      if (length > this.maxBytes) throw new TooLarge(`it takes ${length} bytes, and the limit is ${this.maxBytes}`);
      const end = start + PREFIX_BYTES + length;
      if (end > data.length) {
        this.#needed = end - start;
        break;
      }
      messages.push(data.subarray(start + PREFIX_BYTES, end));
      start = end;
    }
    this.#buffered = data.length - start;
    this.#chunks = this.#buffered > 0 ? [data.subarray(start)] : [];
    return messages;
  }
}
