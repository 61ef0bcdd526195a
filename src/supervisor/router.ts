import { AsyncResource } from 'node:async_hooks';
import { type Call, type Invoke, type Peer, type PluginError, streamsInput, streamsOutput } from '#core';
import type { Instance } from '../instance/instance.js';
import type { Pool } from './pool.js';
import { CallQueue } from './queue.js';

/** What the router needs to know of the plugin's state. */
export interface RouterSource {
  pool(): Pool | undefined;
  /** Why calls fail at once, if they do. */
  refusal(): PluginError | undefined;
  maxQueuedCalls(): number;
  /** A call has begun to wait. */
  onWaiting(): void;
}

/** An input that kills the plugin does so at most three times, of the five restarts that the default budget has. */
const MAX_ATTEMPTS = 3;

/** Gives each call a process, now or when there is one, and sends an idempotent call again after a crash. */
export class Router {
  readonly queue: CallQueue;
  #isDispatching = false;

  constructor(
    peer: Peer,
    private readonly source: RouterSource,
  ) {
    this.queue = new CallQueue(peer);
  }

  readonly invoke: Invoke = (call) => this.#route(call, 0);

  /** Sends as many waiting calls as the pool has capacity for. */
  dispatch(): void {
    // A call that fails as it is sent frees capacity, which would recurse into this, once for each such call.
    if (this.#isDispatching) return;
    this.#isDispatching = true;
    while (this.queue.size > 0) {
      const instance = this.source.pool()?.pick();
      const waiting = instance && this.queue.take();
      if (!waiting) break;
      waiting.resolve(waiting.context.runInAsyncScope(() => this.#send(instance, waiting.call, waiting.attempts)));
    }
    this.#isDispatching = false;
  }

  #route(call: Call, attempts: number): Promise<unknown> {
    const instance = this.queue.size === 0 ? this.source.pool()?.pick() : undefined;
    if (instance) return this.#send(instance, call, attempts);
    return new Promise((resolve, reject) => {
      const refusal = this.source.refusal();
      if (refusal) throw refusal;
      // A call that was accepted once is not turned away now.
      const limit = attempts > 0 ? Number.POSITIVE_INFINITY : this.#queueLimitFor(call);
      this.queue.add({ call, attempts, context: new AsyncResource('outrigger.call'), resolve, reject }, limit);
      this.source.onWaiting();
    });
  }

  /** Other plugins may fill only half of the queue, so that they cannot keep the application out. */
  #queueLimitFor({ from }: Call): number {
    const limit = this.source.maxQueuedCalls();
    return from === undefined ? limit : Math.floor(limit / 2);
  }

  #send(instance: Instance, call: Call, attempts: number): Promise<unknown> {
    const { invoke } = instance.session.caller;
    // A stream of inputs cannot be read twice.
    if (!call.method.idempotent || streamsInput(call.method)) return invoke(call);
    let delivered = false;
    const send: Call['send'] = (item) => {
      delivered = true;
      return call.send(item);
    };
    return invoke(streamsOutput(call.method) ? { ...call, send } : call).catch((error) => {
      // By identity: a handler can throw CRASHED too, about some plugin of its own.
      if (error !== instance.crash || delivered || attempts + 1 >= MAX_ATTEMPTS) throw error;
      // No retry may cause the crash that disables the plugin.
      if (!this.source.pool()?.budget.remaining) throw error;
      return this.#route(call, attempts + 1);
    });
  }
}
