import { hasCode, messageOf, type PluginError, printable, sentence } from '#core';
import type { Origin } from '../../../config/document.js';
import type { Instance } from '../../../instance/instance.js';
import { Secrets } from '../../../instance/output/secrets.js';
import { mistakesIn } from '../../../settings/refusal.js';
import type { CheckedSettings, GivenSettings, SettingsSchema } from '../../../settings/schema.js';
import type { LiveInstances } from './instances.js';
import type { LiveSettings } from './settings.js';

/** A step's settings travel in a header, beside the caller's own metadata. */
const MAX_STEP_BYTES = 4096;
const MAX_STEP_SECRETS = 50;

interface CheckedStep {
  readonly schema: SettingsSchema;
  readonly revision: number;
  readonly json: string;
  /** The plugin's own settings with those of the step on top. */
  readonly joined: CheckedSettings;
}

/** The settings that a step of a composition puts on top of a plugin's own, for the calls of that step. */
export class StepSettings {
  /** The latest first. A process hears of them only in calls, and must not be able to log them. */
  #secrets: string[] = [];
  readonly #checked = new WeakMap<GivenSettings, CheckedStep>();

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
    const { json, joined } = this.#check(step, schema);
    this.#checked.set(step, { schema, revision, json, joined });
    return json;
  }

  /** Throws the error of a call of the step. If the plugin has refused the step's settings, it names their lines. */
  rethrow(step: GivenSettings, error: unknown): never {
    const checked = this.#checked.get(step);
    if (!checked || !hasCode(error, 'INVALID_CONFIG')) throw error;
    const { schema, joined } = checked;
    const secrets = new Secrets();
    secrets.set('steps', joined.secrets);
    const { details, message, cause } = error as PluginError;
    const mistakes = mistakesIn(details, joined, (text) => secrets.redact(text));
    if (mistakes) throw schema.errorFor(mistakes, joined.given.origin);
    // A transform that throws has no list of mistakes, and its message may quote a secret.
    if (secrets.redact(message) === message) throw error;
    throw schema.errorFor([{ path: [], message: sentence(printable(secrets.redact(messageOf(cause)))) }]);
  }

  redactIn(instance: Instance): void {
    instance.parts.output.secrets.set('steps', this.#secrets);
  }

  #check({ values, origin }: GivenSettings, schema: SettingsSchema): Pick<CheckedStep, 'json' | 'joined'> {
    const changed = this.settings.withChanges(values);
    const originOf: Origin = (path) => (Object.hasOwn(values, path[0] ?? '') ? origin : changed.origin)?.(path);
    const joined = schema.check({ values: changed.values, origin: originOf });
    const { given, complete } = joined;
    schema.checkChange(this.settings.checked()?.complete ?? complete, complete, origin);

    const json = JSON.stringify(Object.fromEntries(Object.keys(values).map((key) => [key, given.values[key]])));
    if (Buffer.byteLength(json) > MAX_STEP_BYTES) {
      const message = `the settings of a step may take at most ${MAX_STEP_BYTES} bytes.`;
      throw schema.errorFor([{ path: [], message }], origin);
    }

    const secrets = new Set([...joined.secrets, ...this.#secrets]);
    this.#secrets = [...secrets].slice(0, MAX_STEP_SECRETS);
    for (const instance of this.instances.all) this.redactIn(instance);
    return { json, joined };
  }
}
