import { isPlainObject, streamsInput, streamsOutput } from '#core';
import { fitLines, oneLine, type Text } from './layout.js';
import type { PluginMethod } from './methods.js';

const MAX_DEPTH = 20;
const TAGS: Record<string, string> = {
  $date: 'Date',
  $bigint: 'bigint',
  $bytes: 'bytes',
  $undefined: 'void',
  $number: 'NaN',
};

/** Summarises JSON Schemas as types in the style of TypeScript. A schema comes from a plugin, so it may be any value. */
export class TypePrinter {
  /** The named types that have been used since `withDefinitions`. */
  #used: [root: unknown, reference: string][] = [];
  readonly #shown = new Set<string>();

  /** For example, `get({ key: string }) → stream of string`. */
  signature(method: PluginMethod): Text {
    const side = (schema: unknown, streams: boolean): Text => [streams ? 'stream of ' : '', this.type(schema, schema)];
    const { input, output } = method.schemas;
    const sides = [
      `${method.name}(`,
      side(input, streamsInput(method)),
      ')',
      ' → ',
      side(output, streamsOutput(method)),
    ];
    const errors = (method.errors ?? []).map(({ name, details }) => [
      ',',
      ' ',
      [`throws ${name} `, this.type(details, details)],
    ]);
    return [method.idempotent ? [sides, ',', ' idempotent'] : sides, ...errors.flat()];
  }

  /** `root` is the schema that the references in `schema` start from. */
  type(schema: unknown, root: unknown, depth = 0): Text {
    if (!isPlainObject(schema)) return 'unknown';
    if (depth > MAX_DEPTH) return '…';
    const inner = (each: unknown): Text => this.type(each, root, depth + 1);
    const { type, properties, items, additionalProperties, required, $ref } = schema;
    const choices = schema.anyOf ?? schema.oneOf;
    if (typeof $ref === 'string') {
      this.#used.push([root, $ref]);
      return referenceName(root, $ref);
    }
    if ('const' in schema) return JSON.stringify(schema.const);
    if (Array.isArray(schema.enum)) return union(schema.enum.map((value) => JSON.stringify(value)));
    if (Array.isArray(choices)) return union(choices.map(inner));
    if (Array.isArray(schema.prefixItems)) {
      const rest = isPlainObject(items) ? [['...Array<', inner(items), '>']] : [];
      return [
        '[',
        [...schema.prefixItems.map(inner), ...rest].map((each, index) => (index > 0 ? [',', ' ', each] : each)),
        ']',
      ];
    }
    if (type === 'array') return ['Array<', inner(items), '>'];
    if (type !== 'object') return schema.contentEncoding === 'base64' ? 'base64' : scalarName(type);
    if (!isPlainObject(properties)) return ['Record<string,', ' ', inner(additionalProperties), '>'];
    const tag = Object.keys(TAGS).find((key) => key in properties);
    if (tag) return TAGS[tag] as string;
    const mark = (key: string): string => (Array.isArray(required) && required.includes(key) ? '' : '?');
    return { members: Object.entries(properties).map(([key, each]) => [`${key}${mark(key)}:`, ' ', inner(each)]) };
  }

  /** The indented lines of `text`, and then `Name = type` for each named type in it that has not been shown yet. */
  withDefinitions(text: Text): string[] {
    return [fitLines(text, 1), ...this.#takeDefinitions().map((definition) => fitLines(definition, 2))];
  }

  #takeDefinitions(): Text[] {
    const definitions: Text[] = [];
    const visited = new Set<unknown>();
    // The list grows during this loop.
    for (const [root, reference] of this.#used) {
      const schema = referenced(root, reference);
      if (schema === undefined || visited.has(schema)) continue;
      visited.add(schema);
      const definition = [`${referenceName(root, reference)} =`, ' ', this.type(schema, root)];
      if (!this.#shown.has(oneLine(definition))) definitions.push(definition);
      this.#shown.add(oneLine(definition));
    }
    this.#used = [];
    return definitions;
  }
}

/** The indented lines of the methods. Under each are the named types that it is the first to use. */
export function methodLines(methods: readonly PluginMethod[]): string[] {
  const printer = new TypePrinter();
  return methods.flatMap((method) => printer.withDefinitions(printer.signature(method)));
}

const union = (choices: readonly Text[]): Text => choices.map((each, index) => (index > 0 ? [' | ', each] : each));
const memberOf = (value: unknown, key: string): unknown => (isPlainObject(value) ? value[key] : undefined);

function referenceName(root: unknown, reference: string): string {
  if (reference !== '#') return reference.slice(reference.lastIndexOf('/') + 1);
  const title = memberOf(root, 'title');
  return typeof title === 'string' ? title : '(itself)';
}

function referenced(root: unknown, reference: string): unknown {
  if (reference === '#') return typeof memberOf(root, 'title') === 'string' ? root : undefined;
  return reference.split('/').slice(1).reduce(memberOf, root);
}

function scalarName(type: unknown): Text {
  const types = Array.isArray(type) ? type : [type];
  return union(types.map((each) => (typeof each === 'string' ? each : 'unknown')));
}
