import { isDeepStrictEqual } from 'node:util';
import { isPlainObject, messageOf, PluginError, quote } from '#core';
import { MAX_MISTAKES, type Mistake, unknownKeyMistake } from '../config/check.js';
import { type Origin, quotingAdvice } from '../config/document.js';
import { hasErrorCode } from '../os/file-errors.js';
import { machineFaultOf, unlessMachineFault } from '../os/machine-fault.js';
import { coerceToRules } from './coerce.js';
import { compile } from './compile.js';
import { MAX_VALUES_LENGTH, withDefaults } from './defaults.js';
import { faultsOf, firstOf } from './faults.js';
import { Fields } from './fields.js';
import { parseSchema, roundedNumbersIn } from './numbers.js';
import { type JsonObject, type Rules, textsIn, withAllOf } from './rules.js';
import { assertFreeDescriptors, withinTimeLimit } from './time-limit.js';
import { unknownKeysOf } from './unknown-keys.js';
import { validator } from './validator.cjs';
import { mistakeOf } from './words.js';

export type Values = Readonly<Record<string, unknown>>;

/** Settings as the application has given them. `origin` locates the values that come from a file. */
export interface GivenSettings {
  readonly values: Values;
  readonly origin?: Origin | undefined;
}

export interface CheckedSettings {
  readonly given: GivenSettings;
  /** The given values together with the defaults. */
  readonly complete: Values;
  /** What the plugin gets. */
  readonly sent: Values;
  /** The texts to keep out of logs. */
  readonly secrets: readonly string[];
  /** The mistakes that the host leaves to a plugin that parses its own settings. They count if no process is asked. */
  readonly doubts: readonly Mistake[];
}

const MAX_SCHEMA_BYTES = 256 * 1024;
/** The plugin chooses the patterns in its schema, and a pattern can backtrack for years on a short text. */
const CHECK_LIMIT_MS = 1000;
/** Large settings get up to this much more time, in proportion to their length. */
const EXTRA_LIMIT_MS = 2000;
/** The time limit is costly, so it is skipped for short values and a short schema that has none of these keywords. */
const SLOW_KEYWORDS =
  /"(pattern\w*|format|\$\w*ref|(all|any|one)Of|not|if|contains|uniqueItems|dependen\w+|unevaluated\w+)":/i;
const ALWAYS_QUICK_LENGTH = 8 * 1024;
/** The host searches all of a plugin's output for each line of a secret, and the plugin chooses its defaults. */
const MAX_SECRET_DEFAULT_LINES = 100;

/** The settings that a plugin declares, as the host sees them. */
export class SettingsSchema {
  /** The JSON Schema that the plugin sent, without the values of secrets. */
  readonly json: JsonObject | undefined;
  /** Undefined for a plugin that has no settings. */
  readonly #compiled: { root: Rules; fields: Fields } | undefined;
  readonly #mayBeSlow: boolean = false;

  /** `text` is empty for a plugin that has no settings. */
  constructor(
    private readonly plugin: string,
    text: string,
  ) {
    if (text === '') return;
    try {
      if (Buffer.byteLength(text) > MAX_SCHEMA_BYTES) throw new Error(`it has more than ${MAX_SCHEMA_BYTES} bytes`);
      const json = parseSchema(text);
      this.#mayBeSlow = text.length > ALWAYS_QUICK_LENGTH || SLOW_KEYWORDS.test(JSON.stringify(json));
      loadValidator();
      this.#compiled = this.#mayBeSlow ? withinTimeLimit(CHECK_LIMIT_MS, () => read(json)) : read(json);
      this.json = json as JsonObject;
    } catch (cause) {
      unlessMachineFault(cause);
      const message = `The settings schema of plugin ${quote(plugin)} cannot be used: ${reasonOf(cause)}`;
      throw new PluginError('INVALID_CONFIG', message, { plugin, cause });
    }
  }

  /** Throws `INVALID_CONFIG` with the location of each mistake. The error never contains a setting's value. */
  check({ values, origin }: GivenSettings): CheckedSettings {
    const text = JSON.stringify(values);
    let result: CheckedSettings | Mistake[];
    try {
      const work = (): typeof result => this.#check(JSON.parse(text), origin);
      const limitMs = CHECK_LIMIT_MS + Math.round(EXTRA_LIMIT_MS * Math.min(1, text.length / MAX_VALUES_LENGTH));
      result = this.#mayBeSlow || text.length > ALWAYS_QUICK_LENGTH ? withinTimeLimit(limitMs, work) : work();
    } catch (cause) {
      const fault = machineFaultOf(cause);
      if (fault) {
        const message = `The settings of plugin ${quote(this.plugin)} cannot be checked: ${fault}.`;
        throw new PluginError('UNAVAILABLE', message, { plugin: this.plugin, cause });
      }
      throw this.errorFor([{ path: [], message: `they could not be checked: ${reasonOf(cause)}.` }]);
    }
    if (Array.isArray(result)) throw this.errorFor(result, origin);
    return result;
  }

  /** Throws if `after` changes a setting that is marked `editable: false`. */
  checkChange(before: Values, after: Values, origin?: Origin): void {
    const mistakes = Object.keys({ ...before, ...after })
      .filter((key) => this.#compiled?.fields.has(key, 'fixed') && !isDeepStrictEqual(before[key], after[key]))
      .map((key) => ({ path: [key], message: `${key} is not editable once the plugin is loaded.` }));
    if (mistakes.length > 0) throw this.errorFor(mistakes, origin);
  }

  isSecret(key: string): boolean {
    return this.#compiled?.fields.has(key, 'secret') ?? true;
  }

  /** Whether the plugin changes the setting, or a part of it, when it parses the setting. */
  isPreprocessed(key: string): boolean {
    return this.#compiled?.fields.has(key, 'preprocessed') ?? false;
  }

  errorFor(mistakes: readonly Mistake[], origin?: Origin): PluginError {
    const listed = mistakes.map(({ path, message }) => {
      const found = origin?.(path);
      return found ? `${found.place}: ${message}${quotingAdvice(message, found)}` : message;
    });
    const none = this.json ? '' : ' The plugin declares no settings.';
    const message = `The settings of plugin ${quote(this.plugin)} are wrong: ${listed.join(' And ')}${none}`;
    return new PluginError('INVALID_CONFIG', message, { plugin: this.plugin, details: { issues: mistakes } });
  }

  #check(values: JsonObject, origin: Origin | undefined): CheckedSettings | Mistake[] {
    const given = { values, origin };
    if (!this.#compiled) {
      const keys = Object.keys(values).slice(0, MAX_MISTAKES);
      if (keys.length > 0) return keys.map((key) => unknownKeyMistake([key], 'setting', []));
      return { given, complete: values, sent: values, secrets: [], doubts: [] };
    }
    const { root } = this.#compiled;
    const isParsedByPlugin = root.source.parsedByPlugin === true;
    if (origin) coerceToRules(values, root, origin);
    const rounded = origin ? firstOf(roundedNumbersIn(values, origin), MAX_MISTAKES) : [];
    if (rounded.length > 0) return rounded;
    const { unknown, wrong } = findMistakes(root, values);
    if (unknown.length > 0 || (wrong.length > 0 && !isParsedByPlugin)) return [...wrong, ...unknown];

    const { complete, sent, secrets } = withDefaults(root, values, isParsedByPlugin);
    return { given, complete, sent, secrets: this.#secretsOf(values, secrets), doubts: wrong };
  }

  /** All that was given for a secret setting, and the defaults among the `marked` texts. */
  #secretsOf(values: Values, marked: readonly string[]): string[] {
    const given = new Set(Object.keys(values).flatMap((key) => (this.isSecret(key) ? textsIn(values[key]) : [])));
    const defaults = marked.filter((text) => !given.has(text)).flatMap((text) => text.split('\n'));
    const all = [...given, ...defaults.slice(0, MAX_SECRET_DEFAULT_LINES)];
    // The plugin may trim a secret before it prints it.
    return [...new Set(all.flatMap((secret) => [secret, secret.trim()]))];
  }
}

let isValidatorLoaded = false;

/** Comes before the time limit, which must not interrupt the loading of a module. */
function loadValidator(): void {
  if (isValidatorLoaded) return;
  // With no free descriptor, Node would take the package for missing, and remember that.
  assertFreeDescriptors();
  validator();
  isValidatorLoaded = true;
}

function read(json: unknown): { root: Rules; fields: Fields } {
  const root = isPlainObject(json) ? compile(json) : undefined;
  if (!root || !withAllOf(root).some(({ type }) => type?.join() === 'object')) {
    throw new Error('its type must be "object"');
  }
  const fields = new Fields(root);
  fields.hideSecretsInSource();
  return { root, fields };
}

/** The first few mistakes: the keys that the schema does not declare, and the values that break its rules. */
function findMistakes(root: Rules, values: JsonObject): { unknown: Mistake[]; wrong: Mistake[] } {
  const keys = firstOf(unknownKeysOf([root], values), MAX_MISTAKES);
  const faults = firstOf(
    faultsOf(root, values),
    MAX_MISTAKES,
    ({ path, certain }) => certain && !keys.some((key) => isDeepStrictEqual(key.path, path)),
  );
  // Rules that are joined by `allOf` may say the same.
  const wrong = new Map(faults.map(mistakeOf).map((mistake) => [mistake.message, mistake]));
  return {
    unknown: keys.map(({ path, known }) => unknownKeyMistake(path, 'setting', known)),
    wrong: [...wrong.values()].slice(0, MAX_MISTAKES - keys.length),
  };
}

function reasonOf(cause: unknown): string {
  if (hasErrorCode(cause, 'ERR_SCRIPT_EXECUTION_TIMEOUT')) return 'the work took too long';
  if (cause instanceof RangeError) return 'the schema refers to itself without end, or there is too much to check';
  return messageOf(cause);
}
