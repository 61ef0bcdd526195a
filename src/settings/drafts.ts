import { unescape as unescapeUrl } from 'node:querystring';
import { isPlainObject, quote } from '#core';
import { type JsonObject, mapValues, ONE_SCHEMA, SCHEMA_LISTS, SCHEMA_MAPS } from './rules.js';

/** Where a cleaned schema keeps the schema that the plugin wrote. The validator does not walk into a symbol. */
export const SOURCE = Symbol('source');

/** Only keywords that the host knows, each with a value of the right type. Subschemas are objects, never booleans. */
export type CleanSchema = JsonObject & { readonly [SOURCE]: JsonObject };

const TYPES = ['null', 'boolean', 'object', 'array', 'number', 'integer', 'string'];
const ONE = new Set<string>([...ONE_SCHEMA, 'additionalItems']);
const LISTS = new Set<string>([...SCHEMA_LISTS, 'items']);
const MAPS = new Set<string>([...SCHEMA_MAPS, '$defs', 'definitions']);
const TEXT_KEYWORD = /^(\$(id|ref|anchor|dynamicRef|dynamicAnchor|recursiveRef)|pattern|format)$/;
const NUMBER_KEYWORD = /^((min|max)(imum|Length|Items|Properties|Contains)|exclusiveM(in|ax)imum|multipleOf)$/;

const isSchema = (value: unknown): boolean => typeof value === 'boolean' || isPlainObject(value);
const isNames = (value: unknown): boolean => Array.isArray(value) && value.every((name) => typeof name === 'string');

/** Up to draft 7, the keywords beside a `$ref` have no effect. A schema that names no draft is read as 2020-12. */
export function ignoresRefSiblings({ $schema }: JsonObject): boolean {
  return typeof $schema === 'string' && /draft-0[4-7]/.test($schema);
}

/** Copies a schema of any draft. Every subschema keeps its place, so that references still find it. */
export function clean(root: JsonObject): CleanSchema {
  const referenced = new Set(referencesIn(root).flatMap(stepsOf));
  const isDraft4 = typeof root.$schema === 'string' && root.$schema.includes('draft-04');

  function copy(schema: unknown): CleanSchema {
    if (!isPlainObject(schema)) return copy(schema === false ? { not: {} } : {});
    const upgraded = upgrade(schema, isDraft4);
    if (upgraded.$ref !== undefined && ignoresRefSiblings(root)) delete upgraded.$id;
    const kept = Object.entries(upgraded).map(([keyword, value]) => [keyword, copyValue(keyword, value)] as const);
    return { ...Object.fromEntries(kept.filter(([, value]) => value !== undefined)), [SOURCE]: schema };
  }

  function copyValue(keyword: string, value: unknown): unknown {
    if (LISTS.has(keyword) && Array.isArray(value)) return value.map(copy);
    if (ONE.has(keyword)) return isSchema(value) ? copy(value) : undefined;
    if (MAPS.has(keyword)) return isPlainObject(value) ? mapValues(value, copy) : undefined;
    if (TEXT_KEYWORD.test(keyword)) return typeof value === 'string' ? value : undefined;
    if (NUMBER_KEYWORD.test(keyword)) return Number.isFinite(value) ? value : undefined;
    switch (keyword) {
      case 'type':
        return value === null ? undefined : [value].flat().map(checkType);
      case 'const':
      case 'default':
        return value;
      case 'enum':
        return Array.isArray(value) ? value : undefined;
      case 'required':
        return isNames(value) ? value : undefined;
      case 'dependentRequired':
        return only(value, isNames);
      case 'uniqueItems':
      case '$recursiveAnchor':
        return value === true || undefined;
      default:
        // OpenAPI, for one, keeps its schemas under keywords of its own.
        return referenced.has(keyword) && !LISTS.has(keyword) && isPlainObject(value) ? copy(value) : undefined;
    }
  }

  return copy(root);
}

/** Gives the keywords of older drafts their present form. */
function upgrade(schema: JsonObject, isDraft4: boolean): JsonObject {
  const { id, dependencies, ...upgraded } = schema;
  if (isDraft4) upgraded.$id = id;
  upgraded.dependentRequired ??= only(dependencies, isNames);
  upgraded.dependentSchemas ??= only(dependencies, isSchema);
  if (schema.exclusiveMinimum === true) upgraded.exclusiveMinimum = schema.minimum;
  if (schema.exclusiveMaximum === true) upgraded.exclusiveMaximum = schema.maximum;
  return upgraded;
}

function only(object: unknown, test: (value: unknown) => boolean): JsonObject | undefined {
  if (!isPlainObject(object)) return undefined;
  return Object.fromEntries(Object.entries(object).filter(([, value]) => test(value)));
}

function checkType(type: unknown): string {
  if (typeof type === 'string' && TYPES.includes(type)) return type;
  throw new Error(`JSON Schema has no type ${quote(typeof type === 'string' ? type : JSON.stringify(type))}`);
}

function referencesIn(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return [];
  const { $ref } = value as JsonObject;
  return [...(typeof $ref === 'string' ? [$ref] : []), ...Object.values(value).flatMap(referencesIn)];
}

function stepsOf(reference: string): string[] {
  return reference.split('/').map((step) => unescapeUrl(step).replaceAll('~1', '/').replaceAll('~0', '~'));
}
