import type { Method } from '../contract/contract.js';
import type { Entrant } from '../quota/handler-queue.js';
import { type Hold, overloaded } from '../quota/memory-budget.js';
import type { Account } from '../quota/quota.js';
import { SMALL_REPLY_BYTES } from '../quota/reply-forecast.js';
import { decodeOnAccount, type Recipient } from './decoding.js';
import type { IncomingCall } from './incoming.js';
import type { Direction } from './messages.js';

/** A call's own objects, and its handler's. */
const CALL_BYTES = 2048;

/** A handler that waits for what never comes may never end. Once it is collected, its input is no longer in the heap. */
const abandoned = new FinalizationRegistry<Hold>((kept) => kept.release());

/** What one call of a plugin to its host counts for, from its admission until its handler has ended. */
export class CallCharges implements Recipient, Entrant {
  readonly kept: Hold;
  replied: (() => void) | undefined;
  readonly #own: Hold;
  #unsent: Hold | undefined;

  /** Throws `OVERLOADED` if the plugin's other calls have taken all the room. */
  constructor(
    private readonly account: Account,
    private readonly incoming: IncomingCall,
    private readonly method: Method,
  ) {
    if (account.openCalls >= account.maxOpenCalls) {
      const advice = 'Wait for some to end, or raise limits.maxOpenCalls';
      throw overloaded(`${account.openCalls} calls are open already. ${advice}`);
    }
    this.#own = account.buffered.take(incoming.headerBytes + CALL_BYTES);
    account.openCalls++;
    this.kept = account.decoded.hold();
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
    return decodeOnAccount(this.account, this.method.input, bytes, direction, this);
  }

  /** Returns a promise if the handler must not begin yet, because there would be no room for its reply. */
  waitForRoom(): Promise<void> | undefined {
    return this.account.handlers.enter(this);
  }

  /** Returns a promise if the result has to wait before it is encoded. It does not wait where too many would pile up. */
  turnToReply(): Promise<void> | undefined {
    const { forecast, pacer, unsent } = this.account;
    const bytes = forecast.bytesOf(this.path);
    const turn = unsent.fits(bytes) ? pacer.turn(0) : undefined;
    if (turn) this.#unsent = unsent.hold(bytes);
    return turn;
  }

  /** Throws `OVERLOADED` if the plugin has left too much unread. */
  admitReply({ length }: Buffer): void {
    this.account.pacer.spend(length);
    this.#noteReply(length);
    if (length > SMALL_REPLY_BYTES && !this.account.buffered.fits(length)) throw this.account.buffered.refusal();
  }

  /** For a stream, the first item is the reply. */
  #noteReply(bytes: number): void {
    if (!this.replied) return;
    this.account.forecast.note(this.path, bytes);
    this.replied();
    this.replied = undefined;
  }

  release(): void {
    this.account.openCalls--;
    this.#own.release();
    this.#noteReply(0);
    this.#unsent?.release();
    this.kept.release();
    abandoned.unregister(this);
  }
}
