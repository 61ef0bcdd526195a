import { type Http2Connection, READS_PIPES_KEY, STDIO_CHANNELS, settlesWithin, wire } from '#core';
import type { Output, OutputSource } from '../output/output.js';
import { ReconnectingStream } from './reconnecting-stream.js';

const DRAIN_WAIT_MS = 250;
/** As much as one read of a pipe gives. */
const PART_BYTES = 64 * 1024;

/** Reads `GRPCStdio`, where a Go plugin's output goes once it serves. The plugin blocks if nobody does. */
export class StdioStream {
  readonly #stream: ReconnectingStream;
  readonly #sources: Map<number, OutputSource>;
  #pushing = 0;
  /** The latest large message, which goes in parts. Those behind it wait. */
  #large: Promise<void> | undefined;

  constructor(connection: Http2Connection, output: Output, readsPipes: boolean) {
    this.#sources = new Map([
      [STDIO_CHANNELS.stdout, output.source('stdout')],
      [STDIO_CHANNELS.stderr, output.source('stderr')],
    ]);
    this.#stream = new ReconnectingStream(connection, {
      path: '/plugin.GRPCStdio/StreamStdio',
      headers: readsPipes ? { [READS_PIPES_KEY]: '1' } : {},
      onOpen: (stream) => {
        stream.write(wire.Empty.encode({}));
        stream.end();
      },
      onMessage: (bytes, stream) => {
        const { channel, data } = wire.StdioData.decode(bytes);
        const source = this.#sources.get(channel);
        if (!source) return;
        this.#pushing++;
        stream.pause();
        void this.#push(source, data).then(() => --this.#pushing === 0 && stream.resume());
      },
    });
  }

  /** After the plugin's end, resolves once what it had sent is delivered. */
  async drain(): Promise<void> {
    await settlesWithin(this.#stream.ended, DRAIN_WAIT_MS);
    await settlesWithin(this.close(), DRAIN_WAIT_MS);
  }

  async close(): Promise<void> {
    this.#stream.close();
    await this.#large;
    await Promise.all([...this.#sources.values()].map((source) => source.end()));
  }

  #push(source: OutputSource, data: Buffer): Promise<void> {
    if (!this.#large && data.length <= PART_BYTES) return source.push(data);
    const pushInParts = async (): Promise<void> => {
      for (let start = 0; start < data.length; start += PART_BYTES) {
        await source.push(data.subarray(start, start + PART_BYTES));
      }
      if (this.#large === pushed) this.#large = undefined;
    };
    const pushed: Promise<void> = Promise.resolve(this.#large).then(pushInParts);
    this.#large = pushed;
    return pushed;
  }
}
