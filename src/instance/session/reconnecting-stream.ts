import { deferred, type StandingConnection, type StandingStream, Status } from '#core';

export interface LastingStreamOptions {
  path: string;
  headers?: Record<string, string>;
  /** Called for each stream, the first and those that replace it. */
  onOpen(stream: StandingStream, again: boolean): void;
  onMessage(bytes: Buffer, stream: StandingStream): void;
}

const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 5000;

/** A standing stream that is opened again whenever it ends, unless the plugin does not have the method. */
export class LastingStream {
  #stream: StandingStream | undefined;
  #ended = deferred();
  #timer: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;

  constructor(
    private readonly connection: StandingConnection,
    private readonly options: LastingStreamOptions,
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
    const receiver: Parameters<StandingConnection['open']>[1] = {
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
