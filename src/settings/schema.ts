import { z } from 'zod';
import { isPlainObject, messageOf, PluginError, quote } from '#core';
import { expectsText, findMistakes, issuesOf, type Mistake } from '../config/check.js';
import type { Origin } from '../config/document.js';
import { machineFaultOf, unlessMachineFault } from '../os/machine-fault.js';
import { withinTimeLimit } from './time-limit.js';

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
}

const MAX_SCHEMA_BYTES = 256 * 1024;
const MAX_VALUES_LENGTH = 2 ** 20;
/** The plugin chooses the patterns in its schema, and a pattern can backtrack for years on a short text. */
const CHECK_LIMIT_MS = 1000;
/** The time limit is costly, so it is skipped for a short schema that has none of these keywords. */
const SLOW_KEYWORDS = /"(pattern|patternProperties|format|\$ref)":/;
const ALWAYS_QUICK_LENGTH = 8 * 1024;
/** The keywords whose values are subschemas. */
const NESTED = ['items', 'prefixItems', 'additionalProperties', 'anyOf', 'oneOf'];
const NESTED_BY_NAME = ['properties', 'patternProperties', '$defs', 'definitions'];

type SchemaNode = Record<string, unknown>;

/** The settings that a plugin declares, as the host sees them. */
export class SettingsSchema {
  /** The JSON Schema that the plugin sent, without the default values of secrets. */
  readonly json: SchemaNode | undefined;
  readonly #zod: z.ZodType;
  /** Whether each declared key is secret. */
  readonly #secret = new Map<string, boolean>();
  /** An undeclared key may be a misspelled secret, so it counts as secret unless the schema allows other keys. */
  #othersAreSecret = true;
  readonly #notEditable = new Set<string>();
  readonly #mayBeSlow: boolean = false;

  /** `text` is empty for a plugin that has no settings. */
  constructor(
    private readonly plugin: string,
    text: string,
  ) {
    this.#zod = z.strictObject({});
    if (text === '') return;
    try {
      if (Buffer.byteLength(text) > MAX_SCHEMA_BYTES) throw new Error(`it has more than ${MAX_SCHEMA_BYTES} bytes`);
      const json: SchemaNode = JSON.parse(text);
      this.#mayBeSlow = text.length > ALWAYS_QUICK_LENGTH || SLOW_KEYWORDS.test(JSON.stringify(json));
      this.#zod = this.#withinLimit(() => this.#read(json));
      this.json = json;
    } catch (cause) {
      unlessMachineFault(cause);
      const message = `The settings schema of plugin ${quote(plugin)} cannot be used: ${messageOf(cause)}`;
      throw new PluginError('INVALID_CONFIG', message, { plugin, cause });
    }
  }

  /** Throws `INVALID_CONFIG` with the location of each mistake. The error never contains a setting's value. */
  check({ values: given, origin }: GivenSettings): CheckedSettings {
    const values: SchemaNode = JSON.parse(JSON.stringify(given));
    let result: ReturnType<typeof findMistakes>;
    try {
      result = this.#withinLimit(() => {
        if (origin) coerceToSchema(values, this.#zod, origin);
        const found = findMistakes(this.#zod, values, 'setting');
        if (!found.mistakes) assertSmall(found.value);
        return found;
      });
    } catch (cause) {
      const fault = machineFaultOf(cause);
      if (fault) {
        const message = `The settings of plugin ${quote(this.plugin)} cannot be checked: ${fault}.`;
        throw new PluginError('UNAVAILABLE', message, { plugin: this.plugin, cause });
      }
      throw this.errorFor([{ path: [], message: `they could not be checked: ${messageOf(cause)}` }]);
    }
    if (result.mistakes) throw this.errorFor(result.mistakes, origin);
    return { given: { values, origin }, complete: result.value as Values };
  }

  /** Throws if `after` changes a setting that is marked `editable: false`. */
  checkChange(before: Values, after: Values, origin?: Origin): void {
    const changed = [...this.#notEditable].filter((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
    const mistakes = changed.map((key) => ({
      path: [key],
      message: `${key} is not editable once the plugin is loaded.`,
    }));
    if (mistakes.length > 0) throw this.errorFor(mistakes, origin);
  }

  isSecret(key: string): boolean {
    return this.#secret.get(key) ?? this.#othersAreSecret;
  }

  /** The texts to keep out of logs. */
  secretsIn(values: Values): string[] {
    return Object.keys(values).flatMap((key) => (this.isSecret(key) ? textsIn(values[key]) : []));
  }

  errorFor(mistakes: readonly Mistake[], origin?: Origin): PluginError {
    const listed = mistakes.map(({ path, message }) => {
      const place = origin?.(path)?.place;
      return place === undefined ? message : `${place}: ${message}`;
    });
    const none = this.json ? '' : ' The plugin declares no settings.';
    const message = `The settings of plugin ${quote(this.plugin)} are wrong: ${listed.join(' And ')}${none}`;
    return new PluginError('INVALID_CONFIG', message, { plugin: this.plugin, details: { issues: mistakes } });
  }

  #withinLimit<T>(work: () => T): T {
    return this.#mayBeSlow ? withinTimeLimit(CHECK_LIMIT_MS, work) : work();
  }

  #read(json: SchemaNode): z.ZodType {
    const root = typeof json?.$ref === 'string' ? resolveRef(json, json.$ref) : json;
    if (!isPlainObject(root) || root.type !== 'object') throw new Error('its type must be "object"');
    const adapted = structuredClone(json);
    adaptForZod(adapted);
    const { properties, $defs: _defs, definitions: _definitions, ...rest } = root;
    const hasSecret = (nodes: SchemaNode[]): boolean =>
      root.secret === true || nodes.some(({ secret }) => secret === true);
    const allowsOtherKeys = Boolean(rest.additionalProperties ?? rest.patternProperties ?? !properties);
    this.#othersAreSecret = !allowsOtherKeys || hasSecret(nodesIn(rest, json));
    for (const [key, field] of Object.entries(properties ?? {})) {
      // `secret` or `editable: false` anywhere inside a field applies to the whole field.
      const nodes = nodesIn(field, json);
      if ([root, ...nodes].some(({ editable }) => editable === false)) this.#notEditable.add(key);
      this.#secret.set(key, hasSecret(nodes));
      if (!hasSecret(nodes)) continue;
      for (const node of nodes) delete node.default;
    }
    return z.fromJSONSchema(adapted, { registry: z.registry() });
  }
}

/** Every string and number in a value, at any depth. */
function textsIn(value: unknown): string[] {
  if (typeof value === 'object' && value !== null) return Object.values(value).flatMap(textsIn);
  return typeof value === 'string' || typeof value === 'number' ? [String(value)] : [];
}

/** Many references to one default are small in the schema, and huge once they are written out. */
function assertSmall(values: unknown): void {
  let left = MAX_VALUES_LENGTH;
  JSON.stringify(values, (key, value) => {
    left -= key.length + (typeof value === 'string' ? value.length : 0) + 4;
    if (left < 0) {
      throw new Error(`together with their defaults, the settings have more than ${MAX_VALUES_LENGTH} characters.`);
    }
    return value;
  });
}

function resolveRef(root: SchemaNode, reference: string): unknown {
  const [, ...escaped] = reference.split('/');
  const steps = escaped.map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  return steps.reduce<unknown>((node, step) => (node as SchemaNode | undefined)?.[step], root);
}

function childrenOf(node: SchemaNode): unknown[] {
  const named = NESTED_BY_NAME.flatMap((key) => Object.values(node[key] ?? {}));
  return [...NESTED.flatMap((key) => node[key] ?? []), ...named];
}

/** A schema, and every subschema that it contains or refers to. */
function nodesIn(schema: unknown, root: SchemaNode): SchemaNode[] {
  const found = new Set([schema]);
  for (const node of found) {
    if (!isPlainObject(node)) continue;
    for (const child of [...childrenOf(node), node.allOf ?? []].flat()) found.add(child);
    if (typeof node.$ref === 'string') found.add(resolveRef(root, node.$ref));
  }
  return [...found].filter(isPlainObject);
}

function adaptForZod(node: unknown): void {
  if (!isPlainObject(node)) return;
  // JSON Schema allows unknown keys by default, so a misspelled setting would go unnoticed.
  if (node.properties && !node.allOf) node.additionalProperties ??= false;
  // Prefer the plugin's own pattern, because zod's version of the format may be stricter.
  if (node.pattern && node.format !== 'email') delete node.format;
  for (const child of childrenOf(node)) adaptForZod(child);
}

/** As in the rest of a config file: `0123` stays text where text is expected, and a key with no value is not set. */
function coerceToSchema(values: SchemaNode, schema: z.ZodType, origin: Origin): void {
  for (const issue of issuesOf(schema, values)) {
    const text = origin(issue.path)?.text;
    const key = issue.path.at(-1) as string;
    const parent = issue.path.slice(0, -1).reduce((node, step) => node?.[step as string] as SchemaNode, values);
    if (text === undefined || !parent) continue;
    if (parent[key] === null) delete parent[key];
    else if (expectsText(issue, text)) parent[key] = text;
  }
}
