import {
  type Contract,
  createClient,
  createPluginClient,
  type Invoke,
  type Middleware,
  type PluginClient,
  PluginError,
  quote,
  traced,
  withMiddleware,
} from '#core';
import { assertProvides, type PluginInfo, provides } from '../process/info.js';
import type { Recipe } from '../supervisor/pool.js';
import { Supervisor } from '../supervisor/supervisor.js';
import type { Announce, PluginStatus } from './events.js';
import type { Problems } from './problems.js';
import type { Plan, Source } from './source.js';

export interface EntryServices {
  announce: Announce;
  problems: Problems;
  /** The host's own, outside the application's. */
  middleware: readonly Middleware[];
  /** Leads to whichever entry has this name at the time of the call. */
  route: Invoke;
}

/** One loaded plugin: its supervisor, its clients, and what the host says of it. */
export class Entry {
  readonly supervisor: Supervisor;
  readonly client: PluginClient;
  /** A call's way from here, through the middleware to the supervisor. */
  readonly invoke: Invoke;
  /** Where it stands in `list()` and `problems`. */
  readonly path: string;
  readonly #clients = new WeakMap<Contract, unknown>();
  /** The contracts that the application has asked for, which a new version must not drop. */
  readonly #inUse = new Set<string>();

  constructor(
    readonly name: string,
    readonly source: Source,
    public plan: Plan,
    recipe: Recipe,
    private readonly services: EntryServices,
  ) {
    const { announce, problems } = services;
    const { command, args = [], middleware, tracing } = plan.options;
    this.path = source.path ?? [command, ...args].join(' ');
    this.supervisor = new Supervisor(name, recipe, {
      crashed: (pid, error) => announce('crashed', { ...this.status(), pid, error }),
      restarted: (pid) => announce('restarted', { ...this.status(), pid }),
      troubled: (error) => void problems.raise(this.path, error),
      recovered: () => problems.clear(this.path),
      disabled: (error) => {
        problems.raise(this.path, error);
        announce('disabled', { ...this.status(), error });
      },
    });
    this.invoke = withMiddleware(
      [...services.middleware, ...traced(tracing, 'client', middleware)],
      this.supervisor.invoke,
    );
    this.client = createPluginClient(services.route, { plugin: name, isHost: false });
  }

  status(): PluginStatus {
    const { state, pids, info } = this.supervisor;
    return {
      name: this.name,
      version: this.plan.manifest?.version ?? info?.version,
      // A closed plugin is not listed. It can be seen here only in the event of a crash while it was stopping.
      state: state === 'closed' ? 'idle' : state,
      pids,
      contracts: info?.contracts ?? [],
      path: this.path,
    };
  }

  clientFor(contract: Contract): unknown {
    let client = this.#clients.get(contract);
    if (!client) {
      assertProvides(this.status(), contract, 'get()');
      client = createClient(contract, this.services.route, { plugin: this.name, isHost: false });
      this.#clients.set(contract, client);
      this.#inUse.add(contract.name);
    }
    return client;
  }

  /** Throws if the clients that the application holds could not go on with a new version that has this name. */
  checkName(name: string | undefined): void {
    if (name === undefined || name === this.name) return;
    const message = `The new version of plugin ${quote(this.name)} is named ${quote(name)}. To rename it, unload it and load it.`;
    throw new PluginError('VERSION_MISMATCH', message, { plugin: this.name });
  }

  /** Throws if they could not go on with a new version that says this of itself. */
  checkSuccessor(info: PluginInfo): void {
    this.checkName(info.name);
    const before = this.status();
    const dropped = [...this.#inUse].filter((contract) => provides(before, contract) && !provides(info, contract));
    if (dropped.length === 0) return;
    const message = `The new version of plugin ${quote(this.name)} lacks ${dropped.join(', ')}, which is in use. To drop it, unload the plugin and load it.`;
    throw new PluginError('VERSION_MISMATCH', message, { plugin: this.name });
  }
}
