import type { AsyncResource } from 'node:async_hooks';
import {
  type Call,
  ChurnMap,
  interruption,
  KeepAlive,
  type Peer,
  PluginError,
  peerLabel,
  watchInterruption,
} from '#core';

export interface WaitingCall {
  readonly call: Call;
  /** How often it has been sent already. */
  readonly attempts: number;
  /** Its caller's asynchronous context. Without it, the call would be sent in the context of whichever call ended. */
  readonly context: AsyncResource;
  resolve(outcome: Promise<unknown>): void;
  reject(error: unknown): void;
}

/** The calls that wait for a process, first come first served, each within its own deadline. */
export class CallQueue {
  readonly #waiting = new ChurnMap<WaitingCall, (() => void) | undefined>();
  readonly #keepAlive = new KeepAlive();

  constructor(private readonly peer: Peer) {}

  get size(): number {
    return this.#waiting.size;
  }

  /** Throws if the call is over already, or if `limit` calls are waiting. */
  add(waiting: WaitingCall, limit: number): void {
    const over = interruption(waiting.call, this.peer);
    if (over) throw over;
    if (this.size >= limit) {
      const advice = 'Make fewer calls at once, or raise instances or maxQueuedCalls.';
      const message = `${peerLabel(this.peer)} has ${this.size} calls waiting already. ${advice}`;
      throw new PluginError('OVERLOADED', message, { plugin: this.peer.plugin });
    }
    const stopWatching = watchInterruption(waiting.call, this.peer, (error) => {
      this.#remove(waiting);
      waiting.reject(error);
    });
    this.#waiting.set(waiting, stopWatching);
    this.#keepAlive.set(true);
  }

  take(): WaitingCall | undefined {
    const [first] = this.#waiting.keys();
    if (first) this.#remove(first);
    return first;
  }

  failAll(error: unknown): void {
    for (let waiting = this.take(); waiting; waiting = this.take()) waiting.reject(error);
  }

  #remove(waiting: WaitingCall): void {
    this.#waiting.get(waiting)?.();
    this.#waiting.delete(waiting);
    if (this.size === 0) this.#keepAlive.dispose();
  }
}
