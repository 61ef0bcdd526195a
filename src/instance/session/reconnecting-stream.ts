import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { deferred, type Http2Connection, type Http2Stream, Status } from '#core';

export interface ReconnectingStreamOptions {
  path: string;
  headers?: Record<string, string>;
  /** Called for each stream, the first and those that replace it. */
  onOpen(stream: Http2Stream, again: boolean): void;
  onMessage(bytes: Buffer, stream: Http2Stream): void;
}

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

/** A long-lived stream that is opened again whenever it ends, unless the plugin does not have the method. */
export class ReconnectingStream {
  #stream: Http2Stream | undefined;
  #ended = deferred();
  #timer: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;

  constructor(
    private readonly connection: Http2Connection,
    private readonly options: ReconnectingStreamOptions,
  ) {
    this.#open(false);
  }

  /** Resolves when the current stream has delivered all that it had. */
  get ended(): Promise<void> {
    return this.#ended.promise;
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#stream?.cancel();
    this.#ended.resolve();
  }

  #open(again: boolean): void {
    const { path, headers, onOpen, onMessage } = this.options;
    const openedAt = performance.now();
    this.#ended = deferred();
    const receiver: Parameters<Http2Connection['open']>[1] = {
      message: (bytes) => onMessage(bytes, stream),
      end: (failure) => {
        this.#ended.resolve();
        if (failure?.status === Status.UNIMPLEMENTED) return;
        if (performance.now() - openedAt > this.#retryMs) this.#retryMs = FIRST_RETRY_MS;
        this.#timer = setTimeout(() => this.#open(true), this.#retryMs).unref();
        this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
      },
    };
    const stream = this.connection.open(path, receiver, headers);
    this.#stream = stream;
    onOpen(stream, again);
  }
}
