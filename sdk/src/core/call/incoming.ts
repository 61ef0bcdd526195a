import { PluginError } from '../errors/plugin-error.js';
import type { Allocation } from '../quota/memory-budget.js';
import type { Header } from '../wire/messages.gen.js';
import { isDue } from './call.js';
import { receivedMetadata, STEP_HEADER } from './metadata.js';
import { ResponseMetadata } from './response.js';

/** The lifetime of one call on the serving side. The transport creates this object, and cancels it. */
export class IncomingCall {
  readonly metadata: Record<string, string>;
  readonly response = new ResponseMetadata();
  /** The base64 of a `Step`, if the call is part of a composition. */
  readonly step: string | undefined;
  #controller: AbortController | undefined;
  #reason: PluginError | undefined;
  /** The estimated memory of the call's headers. */
  readonly headerBytes: number = 0;
  /** In a host, counts the encoded reply against the quota. The transport releases it when it takes the reply. */
  reply: Allocation | undefined;
  /** Set by the transport, to wake the reads and writes that are waiting on this call. */
  onAbort: ((reason: PluginError) => void) | undefined;

  constructor(
    headers: readonly Header[],
    readonly deadline: number | undefined,
  ) {
    for (const { key, value } of headers) {
      this.headerBytes += key.length + value.length + 128;
      if (key === STEP_HEADER) this.step = value;
    }
    this.metadata = receivedMetadata(headers);
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#reason) this.#controller.abort(this.#reason);
    return this.#controller.signal;
  }

  throwIfAborted(): void {
    if (this.#reason) throw this.#reason;
  }

  /** The caller has stopped waiting. */
  cancel(): void {
    this.abort(
      isDue(this.deadline)
        ? new PluginError('DEADLINE_EXCEEDED', 'the deadline has passed')
        : new PluginError('CANCELLED', 'the caller has cancelled the call'),
    );
  }

  abort(reason: PluginError): void {
    if (this.#reason) return;
    this.#reason = reason;
    this.onAbort?.(reason);
    this.#controller?.abort(reason);
  }
}
