import { READS_PIPES_KEY, STDIO_CHANNELS, type StandingConnection, settlesWithin, wire } from '#core';
import type { Output, OutputSource } from '../output/output.js';
import { LastingStream } from './lasting-stream.js';

const DRAIN_WAIT_MS = 250;

/** Reads `GRPCStdio`, where a Go plugin's output goes once it serves. The plugin blocks if nobody does. */
export class StdioStream {
  readonly #stream: LastingStream;
  readonly #sources: Map<number, OutputSource>;
  #pushing = 0;

  constructor(connection: StandingConnection, output: Output, readsPipes: boolean) {
    this.#sources = new Map([
      [STDIO_CHANNELS.stdout, output.source('stdout')],
      [STDIO_CHANNELS.stderr, output.source('stderr')],
    ]);
    this.#stream = new LastingStream(connection, {
      path: '/plugin.GRPCStdio/StreamStdio',
      headers: readsPipes ? { [READS_PIPES_KEY]: '1' } : {},
      onOpen: (stream) => {
        stream.write(wire.Empty.encode({}));
        stream.end();
      },
      onMessage: (bytes, stream) => {
        const { channel, data } = wire.StdioData.decode(bytes);
        const pushed = this.#sources.get(channel)?.push(data);
        if (!pushed) return;
        this.#pushing++;
        stream.pause();
        void pushed.then(() => --this.#pushing === 0 && stream.resume());
      },
    });
  }

  /** After the plugin's end, resolves once what it had sent is delivered. */
  async drain(): Promise<void> {
    await settlesWithin(this.#stream.ended, DRAIN_WAIT_MS);
    this.close();
  }

  close(): void {
    this.#stream.close();
    for (const source of this.#sources.values()) source.end();
  }
}
