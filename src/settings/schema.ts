import { z } from 'zod';
import { isPlainObject, messageOf, PluginError, quote } from '#core';
import { expectsText, findMistakes, issuesOf, type Mistake } from '../config/check.js';
import type { Origin } from '../config/document.js';
import { machineFaultOf, unlessMachineFault } from '../os/machine-fault.js';
import { withinTimeLimit } from './time-limit.js';

export type Values = Readonly<Record<string, unknown>>;

/** Settings as the application has given them, with the place of those that come from a file. */
export interface GivenSettings {
  readonly values: Values;
  readonly origin?: Origin | undefined;
}

export interface CheckedSettings {
  readonly given: GivenSettings;
  /** With the defaults. */
  readonly complete: Values;
}

const MAX_SCHEMA_BYTES = 256 * 1024;
const MAX_VALUES_LENGTH = 2 ** 20;
/** The patterns are the plugin's, and one of them can take years over a short text. */
const CHECK_LIMIT_MS = 1000;
/** A short schema with no pattern and no reference needs no such limit, which is costly. */
const SLOW_KEYWORDS = /"(pattern|patternProperties|format|\$ref)":/;
const ALWAYS_QUICK_LENGTH = 8 * 1024;
/** Where a schema has schemas for parts of its value, or for alternatives. */
const NESTED = ['items', 'prefixItems', 'additionalProperties', 'anyOf', 'oneOf'];
const NESTED_BY_NAME = ['properties', 'patternProperties', '$defs', 'definitions'];

type Node = Record<string, unknown>;

/** The settings that a plugin declares, as the host sees them. */
export class SettingsSchema {
  /** As the plugin has sent it, less the defaults of secrets. */
  readonly json: Node | undefined;
  readonly #zod: z.ZodType;
  /** Whether each declared key is secret. */
  readonly #secret = new Map<string, boolean>();
  /** A key that is not declared is a slip, perhaps in the name of a secret, unless the schema has room for it. */
  #othersAreSecret = true;
  readonly #fixed = new Set<string>();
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
      const json: Node = JSON.parse(text);
      this.#mayBeSlow = text.length > ALWAYS_QUICK_LENGTH || SLOW_KEYWORDS.test(JSON.stringify(json));
      this.#zod = this.#withinLimit(() => this.#read(json));
      this.json = json;
    } catch (cause) {
      unlessMachineFault(cause);
      const message = `The settings schema of plugin ${quote(plugin)} cannot be used: ${messageOf(cause)}`;
      throw new PluginError('INVALID_CONFIG', message, { plugin, cause });
    }
  }

  /** Throws `INVALID_CONFIG`, with the place of each mistake and never its value. */
  check({ values: given, origin }: GivenSettings): CheckedSettings {
    const values: Node = JSON.parse(JSON.stringify(given));
    let result: ReturnType<typeof findMistakes>;
    try {
      result = this.#withinLimit(() => {
        if (origin) for (const issue of issuesOf(this.#zod, values)) takeAsMeant(values, issue, origin);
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
      throw this.refusal([{ path: [], message: `they could not be checked: ${messageOf(cause)}` }]);
    }
    if (result.mistakes) throw this.refusal(result.mistakes, origin);
    return { given: { values, origin }, complete: result.value as Values };
  }

  /** Throws if `after` differs in what may be set only before the start. */
  checkChange(before: Values, after: Values, origin?: Origin): void {
    const changed = [...this.#fixed].filter((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
    if (changed.length === 0) return;
    const mistakes = changed.map((key) => ({
      path: [key],
      message: `${key} is not editable once the plugin is loaded.`,
    }));
    throw this.refusal(mistakes, origin);
  }

  isSecret(key: string): boolean {
    return this.#secret.get(key) ?? this.#othersAreSecret;
  }

  /** The texts to keep out of logs. */
  secretsIn(values: Values): string[] {
    const leaves = (value: unknown): string[] =>
      typeof value === 'object' && value !== null
        ? Object.values(value).flatMap(leaves)
        : typeof value === 'string' || typeof value === 'number'
          ? [String(value)]
          : [];
    return Object.keys(values).flatMap((key) => (this.isSecret(key) ? leaves(values[key]) : []));
  }

  refusal(mistakes: readonly Mistake[], origin?: Origin): PluginError {
    const listed = mistakes.map(({ path, message }) => [origin?.(path)?.place ?? [], message].flat().join(': '));
    const none = this.json ? '' : ' The plugin declares none.';
    const message = `The settings of plugin ${quote(this.plugin)} are wrong: ${listed.join(' And ')}${none}`;
    return new PluginError('INVALID_CONFIG', message, { plugin: this.plugin, details: { issues: mistakes } });
  }

  #withinLimit<T>(work: () => T): T {
    return this.#mayBeSlow ? withinTimeLimit(CHECK_LIMIT_MS, work) : work();
  }

  #read(json: Node): z.ZodType {
    const root = typeof json?.$ref === 'string' ? target(json, json.$ref) : json;
    if (!isPlainObject(root) || root.type !== 'object') throw new Error('its type must be "object"');
    const closed = structuredClone(json);
    adjust(closed);
    const { properties, $defs: _defs, definitions: _definitions, ...rest } = root;
    const hasSecret = (nodes: Node[]): boolean => root.secret === true || nodes.some(({ secret }) => secret === true);
    const hasRoom = Boolean(rest.additionalProperties ?? rest.patternProperties ?? !properties);
    this.#othersAreSecret = !hasRoom || hasSecret(nodesIn(rest, json));
    for (const [key, field] of Object.entries(properties ?? {})) {
      // A mark anywhere inside a field counts for all of it.
      const nodes = nodesIn(field, json);
      if ([root, ...nodes].some(({ editable }) => editable === false)) this.#fixed.add(key);
      this.#secret.set(key, hasSecret(nodes));
      if (hasSecret(nodes)) for (const node of nodes) delete node.default;
    }
    return z.fromJSONSchema(closed, { registry: z.registry() });
  }
}

/** Many references to one default are small in the schema, and huge once they are written out. */
function assertSmall(values: unknown): void {
  let left = MAX_VALUES_LENGTH;
  JSON.stringify(values, (key, value) => {
    left -= key.length + (typeof value === 'string' ? value.length : 0) + 4;
    if (left < 0) throw new Error(`with their defaults they have more than ${MAX_VALUES_LENGTH} characters.`);
    return value;
  });
}

function target(root: Node, reference: string): unknown {
  const steps = reference
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  return steps.reduce<unknown>((node, step) => (node as Node | undefined)?.[step], root);
}

function childrenOf(node: Node): unknown[] {
  const named = NESTED_BY_NAME.flatMap((key) => Object.values(node[key] ?? {}));
  return [...NESTED.flatMap((key) => node[key] ?? []), ...named];
}

/** A schema, and all that it contains or refers to. */
function nodesIn(schema: unknown, root: Node): Node[] {
  const found = new Set([schema]);
  for (const node of found) {
    if (!isPlainObject(node)) continue;
    for (const child of [...childrenOf(node), node.allOf ?? []].flat()) found.add(child);
    if (typeof node.$ref === 'string') found.add(target(root, node.$ref));
  }
  return [...found].filter(isPlainObject);
}

function adjust(node: unknown): void {
  if (!isPlainObject(node)) return;
  // JSON Schema lets unknown keys pass unless it is told, and a slip in a setting's name would then go unseen.
  if (node.properties && !node.allOf) node.additionalProperties ??= false;
  // The pattern is the plugin's own rule, where zod's idea of the format may be narrower.
  if (node.pattern && node.format !== 'email') delete node.format;
  for (const child of childrenOf(node)) adjust(child);
}

/** As in the rest of a file: `0123` is that text where text is wanted, and a key with no value is not set. */
function takeAsMeant(values: Node, issue: z.core.$ZodIssue, origin: Origin): void {
  const text = origin(issue.path)?.text;
  const key = issue.path.at(-1) as string;
  const parent = issue.path.slice(0, -1).reduce((node, step) => node?.[step as string] as Node, values);
  if (text === undefined || !parent) return;
  if (parent[key] === null) delete parent[key];
  else if (expectsText(issue, text)) parent[key] = text;
}
