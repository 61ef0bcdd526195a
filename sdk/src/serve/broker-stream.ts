import { noop } from '../core/async.js';
import type { BrokerEnd } from '../core/broker/broker.js';
import { Inbox } from '../core/call/inbox.js';
import type { ConnInfo } from '../core/wire/messages.gen.js';

/** The plugin's end of `GRPCBroker/StartStream`. A new stream, from the same host or another, replaces the last. */
export class BrokerStream {
  #outbox: Inbox<ConnInfo> | undefined;

  constructor(
    private readonly broker: BrokerEnd,
    /** Called when the stream breaks, which the host's death would cause. */
    private readonly onBroken: () => void,
  ) {}

  start(announcements: AsyncIterable<ConnInfo>, signal: AbortSignal): AsyncIterable<ConnInfo> {
    this.end();
    const outbox = new Inbox<ConnInfo>();
    this.#outbox = outbox;
    this.broker.announced.forget();
    this.broker.announceTo((info) => outbox.push(info));
    signal.addEventListener('abort', () => {
      outbox.end();
      if (this.#outbox !== outbox) return;
      this.broker.announced.forget();
      this.onBroken();
    });
    // Reading fails only when the stream ends, and the signal already reports that.
    this.#read(announcements).catch(noop);
    return outbox;
  }

  end(): void {
    this.#outbox?.end();
    this.#outbox = undefined;
  }

  async #read(announcements: AsyncIterable<ConnInfo>): Promise<void> {
    for await (const info of announcements) this.broker.announced.add(info);
  }
}
