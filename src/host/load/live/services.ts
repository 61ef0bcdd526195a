import { type Implementation, outsideRequest, type wire } from '#core';
import { offerServices, withinHookLimit } from '../../../instance/hooks.js';
import type { Instance } from '../../../instance/instance.js';
import type { LiveInstances } from './instances.js';

/** The host's own services for a process. They cost a socket, so `wanted` says if it needs them from its start. */
export type OwnServices = (
  instance: Instance,
  needs: readonly wire.Need[],
) => { services: Implementation[]; wanted: boolean };

/** Offers the host services to a plugin's processes: at their start, or once the plugin has a use for them. */
export class ServiceOffers {
  /** During a reload, the old processes and the new ones may have different dependencies. */
  readonly #needs = new WeakMap<Instance, readonly wire.Need[]>();
  #offeringToAll: Promise<void> | undefined;

  constructor(
    private readonly instances: LiveInstances,
    private readonly ownServices: OwnServices,
  ) {}

  /** A step of the start of `instance`. */
  applyTo(instance: Instance, needs: readonly wire.Need[], signal: AbortSignal): Promise<void> {
    this.#needs.set(instance, needs);
    return this.instances.exclusive(() => this.#offerIfNeeded(instance, signal));
  }

  /** Resolves when every process can call the host, as a plugin in `host.wrap()` has to. Those to come can too. */
  offerToAll(): Promise<void> {
    const offerToEach = async (): Promise<void> => {
      for (const instance of this.instances.all) {
        const offering = withinHookLimit(instance, 'connecting to the host', ({ signal }) =>
          this.#offerIfNeeded(instance, signal),
        );
        await offering.catch(() => instance.killAsUnhealthy('it did not accept the host services'));
      }
    };
    this.#offeringToAll ??= outsideRequest(() => this.instances.exclusive(offerToEach));
    return this.#offeringToAll;
  }

  async #offerIfNeeded(instance: Instance, signal: AbortSignal): Promise<void> {
    if (!this.instances.has(instance) || this.instances.hasReached(instance, 'hasServices')) return;
    const { info, parts } = instance;
    const { services, wanted } = this.ownServices(instance, this.#needs.get(instance) ?? []);
    const needsOwnServices = info.described && (wanted || this.#offeringToAll !== undefined);
    if (!needsOwnServices && !parts.options.services?.length) return;
    this.instances.markReached(instance, 'hasServices');
    await offerServices(instance, info.described ? services : [], signal);
  }
}
