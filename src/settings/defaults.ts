import { hasInfinity } from './numbers.js';
import {
  childrenAt,
  entriesOf,
  findDefault,
  fits,
  has,
  type JsonObject,
  type Key,
  namesIn,
  type Rules,
  textsIn,
} from './rules.js';
import { rulesFor } from './unions.js';
import { unknownKeysOf } from './unknown-keys.js';

/** Many references to one default are small in the schema, and huge once they are written out. */
export const MAX_VALUES_LENGTH = 2 ** 20;
/** What pydantic writes in place of a secret's default. */
const MASK = /^\*{4,}$/;

/** The keywords that judge several properties together. */
const JOINT_KEYWORDS = ['oneOf', 'not', 'if', 'dependentRequired', 'dependentSchemas', 'maxProperties'];

/** Decides whether a default is filled in. `all` describe its setting, and the top level has the depth 0. */
type IsWanted = (value: unknown, all: readonly Rules[], depth: number) => boolean;

export interface FilledSettings {
  /** With every default. */
  readonly complete: JsonObject;
  /** What the plugin gets. */
  readonly sent: JsonObject;
  /** The texts of the values that are marked as secret. */
  readonly secrets: string[];
}

/**
 * Copies of `values`, with the defaults at every depth. A plugin that parses its settings is sent no defaults, and
 * takes each of its own as it is.
 */
export function withDefaults(root: Rules, values: JsonObject, isParsedByPlugin: boolean): FilledSettings {
  const isExact: IsWanted = (value) => !hasInfinity(value);
  // Even the plugin's own parser may use a default inside another, as zod's `prefault` does. It can be a secret.
  const full = fillAll(root, values, isExact, { insideDefaults: true });
  const secrets = textsIn(full.secrets).filter((text) => !MASK.test(text));
  if (!isParsedByPlugin) {
    return { complete: full.values, sent: fillAll(root, values, isSendable, { insideDefaults: true }).values, secrets };
  }
  return { complete: fillAll(root, values, isExact, { insideDefaults: false }).values, sent: values, secrets };
}

/**
 * Leaves out of an object each default that is right in itself, but that a rule such as `oneOf` forbids beside the
 * other values. `all` describe the object.
 */
function withoutClashes(all: readonly Rules[], given: JsonObject, filled: JsonObject): JsonObject {
  const isValid = (object: JsonObject): boolean => all.every((rules) => fits(rules, object));
  const canClash = all.some((rules) => JOINT_KEYWORDS.some((keyword) => rules[keyword] !== undefined));
  if (!canClash || isValid(filled) || !isValid(given)) return filled;
  const isRight = (key: string): boolean =>
    all.flatMap((rules) => childrenAt(rules, key)).every((rules) => fits(rules, filled[key]));
  const clashing = new Set(Object.keys(filled).filter((key) => !Object.hasOwn(given, key) && isRight(key)));
  let accepted = given;
  // One default can need another, so this goes on until no more are accepted.
  for (let before = -1; before !== clashing.size; ) {
    before = clashing.size;
    for (const key of clashing) {
      const more = { ...accepted, [key]: filled[key] };
      if (isValid(more) && clashing.delete(key)) accepted = more;
    }
  }
  return Object.fromEntries(Object.entries(filled).filter(([key]) => !clashing.has(key)));
}

function fillAll(
  root: Rules,
  values: JsonObject,
  isWanted: IsWanted,
  { insideDefaults }: { insideDefaults: boolean },
): { values: JsonObject; secrets: unknown[] } {
  const secrets: unknown[] = [];
  /** The rules whose default is being filled in. A default of a recursive schema would contain itself without end. */
  const filling = new Set<Rules>();
  let left = MAX_VALUES_LENGTH;

  function fill(key: string, value: unknown, start: readonly Rules[], depth: number): unknown {
    left -= key.length + (typeof value === 'string' ? value.length : 0) + 4;
    if (left < 0) {
      throw new Error(`together with their defaults, the settings have more than ${MAX_VALUES_LENGTH} characters`);
    }
    const isScalar = typeof value !== 'object' || value === null;
    // Choosing the branches of unions is most of the work, and most values do not need it.
    const matters = start.some(({ holds }) => holds.has('secret') || (!isScalar && holds.has('defaulted')));
    const all = matters ? rulesFor(start, value) : [];
    if (all.some(({ secret }) => secret)) secrets.push(value);
    if (isScalar) return value;
    const childrenOf = (name: Key): Rules[] => all.flatMap((rules) => childrenAt(rules, name));
    if (Array.isArray(value)) return value.map((item, index) => fill(`${index}`, item, childrenOf(index), depth + 1));
    const entries = [...new Set([...namesIn(all), ...Object.keys(value)])].map((name) => {
      const children = childrenOf(name);
      return [
        name,
        has(value, name) ? fill(name, value[name], children, depth + 1) : fillDefault(name, children, depth),
      ];
    });
    return withoutClashes(
      all,
      value as JsonObject,
      Object.fromEntries(entries.filter(([, filled]) => filled !== undefined)),
    );
  }

  function fillDefault(name: string, children: readonly Rules[], depth: number): unknown {
    const giver = insideDefaults || filling.size === 0 ? findDefault(children) : undefined;
    if (!giver || filling.has(giver) || !isWanted(giver.default, children, depth)) return undefined;
    filling.add(giver);
    const filled = fill(name, giver.default, children, depth + 1);
    filling.delete(giver);
    return filled;
  }

  return { values: fill('', values, [root], 0) as JsonObject, secrets };
}

/**
 * A mask is not the real default, and JSON has no infinity. A default need not fit its own rules, but only at the top
 * level can the plugin tell such a default from a given value.
 */
function isSendable(value: unknown, all: readonly Rules[], depth: number): boolean {
  const isSecret = all.some(({ holds }) => holds.has('secret'));
  if ((isSecret && textsIn(value).some((text) => MASK.test(text))) || hasInfinity(value)) return false;
  // pydantic writes null for an infinity inside a list or a map.
  if (depth === 0 && !entriesOf(value).some(([, item]) => item === null)) return true;
  return (
    all.every((rules) => fits(rules, value)) && (typeof value !== 'object' || !unknownKeysOf(all, value).next().value)
  );
}
