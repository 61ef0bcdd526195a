import type { Method } from '../contract/method.js';
import type { QueuedCall } from '../quota/handler-queue.js';
import { type Allocation, overloaded } from '../quota/memory-budget.js';
import type { Quota } from '../quota/quota.js';
import { SMALL_REPLY_BYTES } from '../quota/reply-forecast.js';
import { decodeWithinQuota, type Recipient } from './decoding.js';
import type { IncomingCall } from './incoming.js';
import type { Direction } from './messages.js';

/** A call's own objects, and its handler's. */
const CALL_BYTES = 2048;

/** A handler that waits for what never comes may never end. Once it is collected, its input is no longer in the heap. */
const abandoned = new FinalizationRegistry<Allocation>((kept) => kept.release());

/** What one call of a plugin to its host counts for, from its admission until its handler has ended. */
export class CallQuota implements Recipient, QueuedCall {
  readonly kept: Allocation;
  replied: (() => void) | undefined;
  readonly #own: Allocation;
  #unsent: Allocation | undefined;

  /** Throws `OVERLOADED` if the plugin's other calls have taken all the room. */
  constructor(
    private readonly quota: Quota,
    private readonly incoming: IncomingCall,
    private readonly method: Method,
  ) {
    if (quota.openCalls >= quota.maxOpenCalls) {
      const advice = 'Wait for some to end, or raise limits.maxOpenCalls';
      throw overloaded(`${quota.openCalls} calls are open already. ${advice}`);
    }
    this.#own = quota.buffered.take(incoming.headerBytes + CALL_BYTES);
    quota.openCalls++;
    this.kept = quota.decoded.allocate();
    abandoned.register(this, this.kept, this);
  }

  get path(): string {
    return this.method.path;
  }

  get signal(): AbortSignal {
    return this.incoming.signal;
  }

  /** It may return a promise. */
  decode(bytes: Buffer, direction: Direction): unknown {
    // A handler that asks for the next input of a stream is done with the one before.
    this.kept.release();
    return decodeWithinQuota(this.quota, this.method.input, bytes, direction, this);
  }

  /** Returns a promise if the handler must not begin yet, because there would be no room for its reply. */
  waitForRoom(): Promise<void> | undefined {
    return this.quota.handlers.enter(this);
  }

  /** Returns a promise if the result has to wait before it is encoded. It does not wait where too many would pile up. */
  turnToReply(): Promise<void> | undefined {
    const { forecast, timeSlicer, unsent } = this.quota;
    const bytes = forecast.bytesOf(this.path);
    const turn = unsent.fits(bytes) ? timeSlicer.waitForSlice(0) : undefined;
    if (turn) this.#unsent = unsent.allocate(bytes);
    return turn;
  }

  /** Throws `OVERLOADED` if the plugin has left too much unread. */
  admitReply({ length }: Buffer): void {
    this.quota.timeSlicer.spend(length);
    this.#noteReply(length);
    if (length > SMALL_REPLY_BYTES && !this.quota.buffered.fits(length)) throw this.quota.buffered.refusal();
  }

  /** For a stream, the first item is the reply. */
  #noteReply(bytes: number): void {
    if (!this.replied) return;
    this.quota.forecast.note(this.path, bytes);
    this.replied();
    this.replied = undefined;
  }

  release(): void {
    this.quota.openCalls--;
    this.#own.release();
    this.#noteReply(0);
    this.#unsent?.release();
    this.kept.release();
    abandoned.unregister(this);
  }
}
