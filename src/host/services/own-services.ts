import { noop } from '#core';
import { StateStore } from '../../state/store.js';
import type { Bus } from '../bus/bus.js';
import type { WrapCalls } from '../compose/wrap.js';
import type { OwnServices } from '../load/live/services.js';
import type { Registry } from '../load/registry.js';
import type { Problems } from '../report/problems.js';
import { useServiceFor } from './use.js';

/** The services that a host of many plugins has for each: its state, events, `ctx.next()` and `ctx.use()`. */
export class HostOwnServices {
  readonly #states = new Map<string, StateStore>();

  constructor(
    private readonly stateDir: string | undefined,
    private readonly problems: Problems,
    private readonly bus: Bus,
    private readonly wrapCalls: WrapCalls,
    private readonly registry: Registry,
  ) {}

  readonly forInstance: OwnServices = (instance, needs) => {
    const { info, session } = instance;
    const state = info.described ? this.#stateOf(info.name) : undefined;
    const services = [
      this.bus.serviceFor(info, session.quota),
      this.wrapCalls.serviceFor(session.quota),
      useServiceFor(instance, needs, this.registry),
      ...(state ? [state.newService()] : []),
    ];
    return { services, wanted: state !== undefined || info.publishes.length > 0 || needs.length > 0 };
  };

  async close(): Promise<void> {
    await Promise.all([...this.#states.values()].map((state) => state.close()));
  }

  #stateOf(name: string): StateStore | undefined {
    if (this.stateDir === undefined) return undefined;
    const state =
      this.#states.get(name) ??
      new StateStore(this.stateDir, name, (path, problem) => {
        if (!problem) this.problems.clear(path);
        else if (problem.message !== this.problems.get(path)?.message) this.problems.report(path, problem);
      });
    this.#states.set(name, state);
    // Damage is reported at a start, and not only when the plugin first reads its state.
    state.read().catch(noop);
    return state;
  }
}
