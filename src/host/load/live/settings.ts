import { isDeepStrictEqual } from 'node:util';
import { configure, withinHookLimit } from '../../../instance/hooks.js';
import type { Instance } from '../../../instance/instance.js';
import { HIDDEN } from '../../../instance/output/secrets.js';
import { unlessMachineFault } from '../../../os/machine-fault.js';
import type { CheckedSettings, GivenSettings, SettingsSchema, Values } from '../../../settings/schema.js';
import { originBelow } from '../../spec/host-config.js';
import type { LiveInstances } from './instances.js';

/** The settings of one plugin as they are now. Every process gets the same, whenever it starts. */
export class LiveSettings {
  /** Counts the changes, for whoever caches something that follows from the settings. */
  revision = 0;
  /** The schema of the latest process to be activated. */
  latestSchema: SettingsSchema | undefined;
  #given: GivenSettings;
  /** How often a process has accepted settings. */
  #acceptances = 0;

  constructor(
    given: GivenSettings,
    private readonly instances: LiveInstances,
    /** The schema of the version that takes the calls. */
    private readonly servingSchema: () => SettingsSchema | undefined,
  ) {
    this.#given = given;
  }

  get schema(): SettingsSchema | undefined {
    return this.servingSchema() ?? this.latestSchema;
  }

  /** With the defaults, and without the secrets. Until the plugin has said which are secret, all are hidden. */
  redacted(): Values {
    const { schema } = this;
    const entries = Object.entries(this.checked()?.complete ?? this.#given.values);
    return Object.fromEntries(entries.map(([key, value]) => [key, schema && !schema.isSecret(key) ? value : HIDDEN]));
  }

  /** A step of the start of `instance`. */
  applyTo(instance: Instance, signal: AbortSignal): Promise<void> {
    return this.instances.exclusive(async () => {
      await this.#send(instance, this.#given, { signal });
      this.instances.markReached(instance, 'configured');
    });
  }

  /** Changes the settings of every process, or of none. */
  change(changes: Values): Promise<void> {
    return this.instances.exclusive(async () => {
      const before = this.#given;
      const after = this.withChanges(changes);
      const schema = this.schema as SettingsSchema;
      const { complete, doubts } = schema.check(after);
      // Settings that the plugin has never accepted may be fixed in any field.
      if (this.#acceptances > 0) schema.checkChange(this.checked()?.complete ?? complete, complete);
      const apply = (given: GivenSettings) => (instance: Instance) =>
        withinHookLimit(instance, 'its configure hook', (options) => this.#send(instance, given, options));
      const acceptances = this.#acceptances;
      await this.instances.changeAll('configured', apply(after), apply(before));
      const wasAsked = this.#acceptances > acceptances;
      if (!wasAsked && doubts.length > 0) throw schema.errorFor(doubts, after.origin);
      this.#given = after;
      this.revision++;
    });
  }

  /** Undefined if the host refuses the settings, or if there is no schema yet. */
  checked(given = this.#given): CheckedSettings | undefined {
    try {
      return this.schema?.check(given);
    } catch (error) {
      return unlessMachineFault(error);
    }
  }

  /** The settings as `changes` would leave them. */
  withChanges(changes: Values): GivenSettings {
    const { values, origin } = this.#given;
    const redacted = this.redacted();
    const isRoundTrip = Object.keys(redacted).every((key) => Object.hasOwn(changes, key));
    const isChangedByPlugin = (key: string, value: unknown): boolean =>
      typeof value === 'object' || this.schema?.isPreprocessed(key) === true;
    const isRefused = (key: string, value: unknown): boolean => {
      const checked = this.checked({ values: { ...values, [key]: value }, origin });
      return !checked || checked.doubts.length > 0;
    };
    // What `redacted` gives can be sent back. Its placeholder for a secret changes nothing. Neither does a default that
    // the plugin would transform or complete, or that the schema would refuse, if it came as an input.
    const isEcho = (key: string, value: unknown): boolean =>
      isDeepStrictEqual(value, redacted[key]) &&
      (value === HIDDEN || (isRoundTrip && isChangedByPlugin(key, value)) || isRefused(key, value));
    const changed = Object.fromEntries(Object.entries(changes).filter(([key, value]) => !isEcho(key, value)));
    return { values: { ...values, ...changed }, origin: originBelow(origin, [], changed) };
  }

  async #send(instance: Instance, given: GivenSettings, options: { signal: AbortSignal }): Promise<void> {
    await configure(instance, instance.info.settings.check(given), options);
    this.#acceptances++;
  }
}
