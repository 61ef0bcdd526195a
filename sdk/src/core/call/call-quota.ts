import type { Method } from '../contract/method.js';
import type { QueuedCall } from '../quota/handler-queue.js';
import { type Allocation, overloaded } from '../quota/memory-budget.js';
import type { Quota } from '../quota/quota.js';
import { SMALL_REPLY_BYTES } from '../quota/reply-forecast.js';
import { decodeWithinQuota, type Recipient } from './decoding.js';
import type { IncomingCall } from './incoming.js';
import type { Direction } from './messages.js';

/** The estimated memory of the objects that belong to one call and its handler. */
const CALL_BYTES = 2048;

/** A handler may await a promise that never settles. Its input is then freed only when it is garbage collected. */
const abandoned = new FinalizationRegistry<Allocation>((retained) => retained.release());

/** Counts one call from a plugin against the plugin's quota, from its admission until its handler has ended. */
export class CallQuota implements Recipient, QueuedCall {
  readonly retained: Allocation;
  onReplied: (() => void) | undefined;
  readonly #overhead: Allocation;
  #awaitingEncode: Allocation | undefined;

  /** Throws `OVERLOADED` if the plugin's other calls have used up the quota. */
  constructor(
    private readonly quota: Quota,
    private readonly incoming: IncomingCall,
    private readonly method: Method,
  ) {
    if (quota.openCalls >= quota.maxOpenCalls) {
      const advice = 'Wait for some calls to end, or raise limits.maxOpenCalls';
      throw overloaded(`this plugin already has ${quota.openCalls} open calls to the host. ${advice}`);
    }
    this.#overhead = quota.buffered.take(incoming.headerBytes + CALL_BYTES);
    quota.openCalls++;
    this.retained = quota.decoded.allocate();
    abandoned.register(this, this.retained, this);
  }

  get path(): string {
    return this.method.path;
  }

  get signal(): AbortSignal {
    return this.incoming.signal;
  }

  /** Returns the decoded input, or a promise of it. */
  decode(bytes: Buffer, direction: Direction): unknown {
    // When a handler asks for the next input of a stream, it has finished with the previous input.
    this.retained.release();
    return decodeWithinQuota(this.quota, this.method.input, bytes, direction, this);
  }

  /** Returns a promise if the handler must wait, because its expected reply does not fit in the quota yet. */
  waitForAdmission(): Promise<void> | undefined {
    return this.quota.handlers.enter(this);
  }

  /**
   * Returns a promise if the result must wait for a time slice before it is encoded. If too many results are waiting
   * already, this result is encoded at once.
   */
  waitToEncode(): Promise<void> | undefined {
    const { forecast, timeSlicer, awaitingEncode } = this.quota;
    const bytes = forecast.expectedBytes(this.path);
    const slice = awaitingEncode.fits(bytes) ? timeSlicer.waitForSlice(0) : undefined;
    if (slice) this.#awaitingEncode = awaitingEncode.allocate(bytes);
    return slice;
  }

  /** Throws `OVERLOADED` if the plugin has too many unread replies. */
  admitReply({ length }: Buffer): void {
    this.quota.timeSlicer.spend(length);
    this.#recordReply(length);
    if (length > SMALL_REPLY_BYTES && !this.quota.buffered.fits(length)) throw this.quota.buffered.overloadedError();
  }

  /** For a stream, only the first item is recorded. */
  #recordReply(bytes: number): void {
    if (!this.onReplied) return;
    this.quota.forecast.record(this.path, bytes);
    this.onReplied();
    this.onReplied = undefined;
  }

  release(): void {
    this.quota.openCalls--;
    this.#overhead.release();
    this.#recordReply(0);
    this.#awaitingEncode?.release();
    this.retained.release();
    abandoned.unregister(this);
  }
}
