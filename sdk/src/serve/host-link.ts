import { deferred, noop, settlesWithin } from '../core/async.js';
import type { BrokerEnd, Link } from '../core/broker/broker.js';
import { type Invoke, type Middleware, type Peer, unlessInterrupted, withMiddleware } from '../core/call/call.js';
import { createClient } from '../core/call/client.js';
import { createUse, notNeeded } from '../core/call/use.js';
import type { PluginContext } from '../core/contract/context.js';
import { assertContract, type Client, type Contract } from '../core/contract/contract.js';
import { Use } from '../core/contract/services.gen.js';
import { PluginError } from '../core/errors/plugin-error.js';
import type { AttachRequest } from '../core/wire/messages.gen.js';

/** How long a call waits for the host to say whether it has services. A Go host never says. */
const SILENT_HOST_WAIT_MS = 5000;

type State =
  | { name: 'unknown' | 'promised' | 'none' }
  | { name: 'attached'; contracts: string[]; link: Promise<Link>; ready?: Link };

/** The plugin's access to its host's services. Clients can be created at any time, and keep working with a new host. */
export class HostServices {
  readonly use: PluginContext['use'];
  #state: State = { name: 'unknown' };
  #changed = deferred();
  readonly #clients = new WeakMap<Contract, unknown>();
  readonly #invoke: Invoke;

  constructor(
    private readonly broker: BrokerEnd,
    private readonly peer: Peer,
    middleware: readonly Middleware[],
    private readonly needs: readonly string[],
  ) {
    this.#invoke = withMiddleware(middleware, this.#send);
    this.use = createUse(middleware, this.#send);
  }

  readonly client = <C extends Contract>(contract: C): Client<C> => {
    assertContract(contract, 'host()');
    if (!this.#clients.has(contract)) this.#clients.set(contract, createClient(contract, this.#invoke, this.peer));
    return this.#clients.get(contract) as Client<C>;
  };

  /** Records whether the host is going to attach its services. */
  expect(offersServices: boolean): void {
    if (this.#state.name !== 'attached') this.#enter({ name: offersServices ? 'promised' : 'none' });
  }

  /** Dials at once, because an offer from a Go host expires. */
  async attach({ brokerId, contracts, pipeline }: AttachRequest): Promise<void> {
    const state: State = { name: 'attached', contracts, link: this.broker.link(brokerId, { batching: pipeline }) };
    this.#enter(state);
    state.ready = await state.link;
  }

  detach(): void {
    this.#enter({ name: 'none' });
  }

  #enter(state: State): void {
    const gone = new PluginError('UNAVAILABLE', 'The host has detached from this plugin.', {
      plugin: this.peer.plugin,
    });
    if (this.#state.name === 'attached') this.#state.link.then((link) => link.close(gone), noop);
    this.#state = state;
    this.#changed.resolve();
    this.#changed = deferred();
  }

  readonly #send: Invoke = (call) => {
    const state = this.#state;
    const { contract } = call.method;
    if (state.name === 'attached' && state.contracts.includes(contract)) {
      if (state.ready) return state.ready.caller.invoke(call);
      return unlessInterrupted(state.link, call, this.peer).then((link) => link.caller.invoke(call));
    }
    if (state.name === 'unknown' || state.name === 'promised') {
      return unlessInterrupted(this.#nextState(), call, this.peer).then(() => this.#send(call));
    }
    if (contract === Use.name) return Promise.reject(this.#cannotUse(call.plugin));
    const offered = (state.name === 'attached' && state.contracts.join(', ')) || 'none';
    const advice = "Add the service to the host's services option.";
    const message = `The host does not offer ${contract}. Its services: ${offered}. ${advice}`;
    return Promise.reject(new PluginError('UNIMPLEMENTED', message, { plugin: this.peer.plugin }));
  };

  #cannotUse(name: string): PluginError {
    if (!this.needs.includes(name)) return notNeeded(name);
    const advice = 'ctx.use() needs a host from createHost(), of the same release as this SDK or a later one.';
    return new PluginError('UNIMPLEMENTED', `The host does not pass calls on to other plugins. ${advice}`);
  }

  async #nextState(): Promise<void> {
    if (this.#state.name === 'promised') await this.#changed.promise;
    else if (!(await settlesWithin(this.#changed.promise, SILENT_HOST_WAIT_MS))) this.expect(false);
  }
}
