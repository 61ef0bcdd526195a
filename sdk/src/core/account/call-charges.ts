import type { IncomingCall } from '../call/incoming.js';
import type { Direction } from '../call/messages.js';
import { type Method, streamsOutput } from '../contract/contract.js';
import type { Account } from './account.js';
import { type Hold, overloaded } from './allowance.js';
import { decodeOnAccount, type Recipient } from './decoding.js';

/** A call's own objects, and its handler's. */
const CALL_BYTES = 2048;
/** The error that would take its place is about as large. */
const ALWAYS_SENT_BYTES = 4096;

/** What one call of a plugin to its host counts for, from its admission until its handler has ended. */
export class CallCharges implements Recipient {
  readonly kept: Hold;
  readonly #own: Hold;
  #expected: Hold | undefined;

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
  waitForRoom(): Promise<unknown> | undefined {
    const { account, method } = this;
    const learning = account.forecast.learn(method.path);
    if (learning) return learning;
    if (account.forecast.isLarge(method.path) && !this.#expected) return this.#reserve();
    return account.isBehind ? account.caughtUp(this.signal) : undefined;
  }

  async #reserve(): Promise<void> {
    this.#expected = await this.account.forecast.reserve(this.method.path, this.signal);
  }

  /** Throws `OVERLOADED` if the plugin has left too much unread. */
  admitReply({ length }: Buffer): void {
    this.account.pacer.spend(length);
    this.account.forecast.note(this.method.path, streamsOutput(this.method) ? 0 : length);
    if (length > ALWAYS_SENT_BYTES && !this.account.buffered.fits(length)) throw this.account.buffered.refusal();
  }

  release(): void {
    this.account.openCalls--;
    this.#own.release();
    this.#expected?.release();
    this.kept.release();
  }
}
