import type { IncomingCall } from '../call/incoming.js';
import type { Direction } from '../call/messages.js';
import type { Codec } from '../contract/contract.js';
import { PluginError } from '../errors/plugin-error.js';
import type { Account } from './account.js';
import type { Hold } from './allowance.js';
import { decodeOnAccount, type Recipient } from './decoding.js';

/** A call's own objects, and its handler's. */
const CALL_BYTES = 2048;
/** The error that would take its place is about as large. */
const ALWAYS_SENT_BYTES = 4096;

/** What one call of a plugin to its host counts for, from its admission until its handler has ended. */
export class CallCharges implements Recipient {
  readonly kept: Hold;
  readonly #own: Hold;

  /** Throws `OVERLOADED` if the plugin's other calls have taken all the room. */
  constructor(
    private readonly account: Account,
    private readonly incoming: IncomingCall,
  ) {
    if (account.openCalls >= account.maxOpenCalls) {
      const advice = 'Wait for some to end, or raise limits.maxOpenCalls';
      throw new PluginError('OVERLOADED', `${account.openCalls} calls are open already. ${advice}`);
    }
    this.#own = account.buffered.take(incoming.headerBytes + CALL_BYTES);
    account.openCalls++;
    this.kept = account.decoded.hold();
  }

  get signal(): AbortSignal {
    return this.incoming.signal;
  }

  /** It may return a promise. */
  decode(codec: Codec, bytes: Buffer, direction: Direction): unknown {
    // A handler that asks for the next input of a stream is done with the one before.
    this.kept.release();
    return decodeOnAccount(this.account, codec, bytes, direction, this);
  }

  /** Throws `OVERLOADED` if the plugin has left too much unread. */
  admitReply({ length }: Buffer): void {
    if (length > ALWAYS_SENT_BYTES && !this.account.buffered.fits(length)) throw this.account.buffered.refusal();
  }

  release(): void {
    this.account.openCalls--;
    this.#own.release();
    this.kept.release();
  }
}
