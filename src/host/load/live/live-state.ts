import type { Instance } from '../../../instance/instance.js';
import type { GivenSettings, SettingsSchema } from '../../../settings/schema.js';
import { LiveInstances } from './instances.js';
import { type OwnServices, ServiceOffers } from './services.js';
import { LiveSettings } from './settings.js';
import { Sleep } from './sleep.js';
import { StepSettings } from './step-settings.js';

/**
 * What the application can change while a plugin runs. It outlives processes and reloads, and each start applies it.
 */
export class LiveState {
  readonly settings: LiveSettings;
  readonly stepSettings: StepSettings;
  readonly sleep: Sleep;
  readonly services: ServiceOffers;
  readonly #instances = new LiveInstances();

  constructor(given: GivenSettings, ownServices: OwnServices, servingSchema: () => SettingsSchema | undefined) {
    this.settings = new LiveSettings(given, this.#instances, servingSchema);
    this.stepSettings = new StepSettings(this.settings, this.#instances);
    this.sleep = new Sleep(this.#instances);
    this.services = new ServiceOffers(this.#instances, ownServices);
  }

  /** For a process whose activation begins. */
  add(instance: Instance): void {
    this.#instances.add(instance);
    this.settings.latestSchema = instance.info.settings;
    this.stepSettings.redactIn(instance);
  }
}
