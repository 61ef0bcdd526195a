import { Inbox } from '../core/call/inbox.js';
import type { CallContext } from '../core/contract/context.js';
import { PluginError } from '../core/errors/plugin-error.js';
import { READS_PIPES_KEY, STDIO_CHANNELS } from '../core/protocol.js';
import type { StdioData } from '../core/wire/messages.gen.js';

type Write = typeof process.stdout.write;
type Channel = keyof typeof STDIO_CHANNELS;

/** Beyond this limit, output that the host has not read is dropped, because `console.log` cannot wait. */
const BACKLOG_BYTES = 16 * 2 ** 20;
const PART_BYTES = 64 * 1024;

/**
 * Delivers the plugin's output exactly once, to either kind of host. An Outrigger host reads both pipes. A Go host
 * reads the stderr pipe, discards the stdout pipe after the first line, and asks for stdout through `StreamStdio`.
 */
export class Stdio {
  /** The output that `StreamStdio` has not sent yet. Undefined while the host reads the pipes. */
  #outbox: Inbox<StdioData> | undefined = newOutbox();
  #state: 'before-handshake' | 'no-reader' | 'streaming' = 'before-handshake';
  #dropping = false;
  readonly #held: Buffer[] = [];
  readonly #originals = new Map<Channel, Write>();

  /** Holds back stdout from now on, so that nothing is printed before the handshake line. */
  constructor() {
    this.#intercept('stdout');
  }

  writeHandshake(line: string): void {
    this.#state = 'no-reader';
    for (const data of [line, ...this.#held.splice(0)]) this.toPipe('stdout', data);
  }

  /** After a detach nobody reads the pipes, so the next host gets both channels through the stream. */
  keepForNextHost(): void {
    this.#outbox ??= newOutbox();
    this.#intercept('stdout');
    this.#intercept('stderr');
  }

  async *stream({ metadata, signal }: CallContext): AsyncIterable<StdioData> {
    if (metadata[READS_PIPES_KEY] !== undefined) {
      this.restore();
      throw new PluginError('UNIMPLEMENTED', 'the output goes to the pipes');
    }
    // There is one reader at a time, and the newest takes over.
    if (this.#state === 'streaming') this.#outbox?.end();
    if (this.#state === 'streaming' || !this.#outbox) this.#outbox = newOutbox();
    const outbox = this.#outbox;
    this.#state = 'streaming';
    this.#intercept('stdout');
    signal.addEventListener('abort', () => {
      outbox.end();
      if (this.#outbox !== outbox) return;
      this.#outbox = newOutbox();
      this.#state = 'no-reader';
    });
    yield* outbox;
  }

  /** Ends the stream after its queued output, and restores the original `write` of stdout and stderr. */
  restore(): void {
    for (const data of this.#held.splice(0)) this.toPipe('stdout', data);
    this.#outbox?.end();
    this.#outbox = undefined;
    for (const [channel, write] of this.#originals) process[channel].write = write;
    this.#originals.clear();
  }

  #intercept(channel: Channel): void {
    if (this.#originals.has(channel)) return;
    this.#originals.set(channel, process[channel].write);
    process[channel].write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      const encoding = typeof rest[0] === 'string' ? (rest[0] as BufferEncoding) : undefined;
      this.#route(channel, typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk));
      const done = rest.at(-1);
      if (typeof done === 'function') setImmediate(() => done());
      return true;
    };
  }

  #route(channel: Channel, data: Buffer): void {
    // Until we know how the host reads, output goes to both the pipe and the stream. The host reads only one of them.
    if (this.#state === 'before-handshake') this.#held.push(data);
    else if (this.#state === 'no-reader' || !this.#outbox) this.toPipe(channel, data);
    if (this.#outbox?.full) {
      if (this.#dropping || this.#state !== 'streaming') return;
      this.toPipe('stderr', '[WARN] The host reads the output too slowly, so some output is dropped.\n');
      this.#dropping = true;
      return;
    }
    for (let start = 0; start < data.length; start += PART_BYTES) {
      this.#outbox?.push({ channel: STDIO_CHANNELS[channel], data: data.subarray(start, start + PART_BYTES) });
    }
  }

  toPipe(channel: Channel, data: string | Buffer): void {
    const stream = process[channel];
    (this.#originals.get(channel) ?? stream.write).call(stream, data);
  }
}

function newOutbox(): Inbox<StdioData> {
  return new Inbox<StdioData>({ limit: BACKLOG_BYTES, weigh: ({ data }) => data.length + 128 });
}
