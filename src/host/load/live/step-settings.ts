import type { Origin } from '../../../config/document.js';
import type { Instance } from '../../../instance/instance.js';
import type { GivenSettings, SettingsSchema } from '../../../settings/schema.js';
import type { LiveInstances } from './instances.js';
import type { LiveSettings } from './settings.js';

/** A step's settings travel in a header, beside the caller's own metadata. */
const MAX_STEP_BYTES = 4096;
const MAX_STEP_SECRETS = 50;

/** The settings that a step of a composition puts on top of a plugin's own, for the calls of that step. */
export class StepSettings {
  /** The latest first. A process hears of them only in calls, and must not be able to log them. */
  #secrets: string[] = [];
  readonly #checked = new WeakMap<GivenSettings, { schema: SettingsSchema; revision: number; json: string }>();

  constructor(
    private readonly settings: LiveSettings,
    private readonly instances: LiveInstances,
  ) {}

  /** The JSON to send with each call of the step. Throws if the settings do not fit the plugin as it is now. */
  jsonOf(step: GivenSettings): string {
    const { revision } = this.settings;
    const schema = this.settings.schema as SettingsSchema;
    const checked = this.#checked.get(step);
    if (checked?.schema === schema && checked.revision === revision) return checked.json;
    const json = this.#check(step, schema);
    this.#checked.set(step, { schema, revision, json });
    return json;
  }

  redactIn(instance: Instance): void {
    instance.parts.output.secrets.set('steps', this.#secrets);
  }

  #check({ values, origin }: GivenSettings, schema: SettingsSchema): string {
    const joined = this.settings.withChanges(values);
    const originOf: Origin = (path) => (Object.hasOwn(values, path[0] ?? '') ? origin : joined.origin)?.(path);
    const { given, complete } = schema.check({ values: joined.values, origin: originOf });
    schema.checkChange(this.settings.withDefaults() ?? complete, complete, origin);

    const json = JSON.stringify(Object.fromEntries(Object.keys(values).map((key) => [key, given.values[key]])));
    if (Buffer.byteLength(json) > MAX_STEP_BYTES) {
      const message = `the settings of a step may take at most ${MAX_STEP_BYTES} bytes.`;
      throw schema.errorFor([{ path: [], message }], origin);
    }

    const secrets = new Set([...schema.secretsIn(given.values), ...this.#secrets]);
    this.#secrets = [...secrets].slice(0, MAX_STEP_SECRETS);
    for (const instance of this.instances.all) this.redactIn(instance);
    return json;
  }
}
