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

/** Decides whether a default is filled in. `all` describe its setting, and the top level has the depth 0. */
type IsWanted = (value: unknown, all: readonly Rules[], depth: number) => boolean;

export interface FilledSettings {
  /** With every default. */
  readonly complete: JsonObject;
  /** With the defaults that a plugin may be sent. */
  readonly sendable: JsonObject;
  /** The texts of the values that are marked as secret. */
  readonly secrets: string[];
}

/**
 * Copies of `values`, with the defaults at every depth. A plugin's own parser takes a default as it is, so with
 * `isParsedByPlugin` no default is filled in inside another.
 */
export function withDefaults(root: Rules, values: JsonObject, isParsedByPlugin: boolean): FilledSettings {
  let isComplete = true;
  const fillWith = (isWanted: IsWanted): ReturnType<typeof fillAll> =>
    fillAll(root, values, isWanted, !isParsedByPlugin);
  const sendable = fillWith((value, all, depth) => {
    const verdict = isSendable(value, all, depth);
    isComplete &&= verdict;
    return verdict;
  });
  const complete = isComplete ? sendable : fillWith((value) => !hasInfinity(value));
  const secrets = textsIn(complete.secrets).filter((text) => !MASK.test(text));
  return { complete: complete.values, sendable: withoutClashes(root, values, sendable.values), secrets };
}

/** Leaves out a default that is right in itself, but that a rule such as `oneOf` forbids beside the given values. */
function withoutClashes(root: Rules, given: JsonObject, filled: JsonObject): JsonObject {
  if (fits(root, filled) || !fits(root, given)) return filled;
  const all = rulesFor([root], given);
  const clashes = (key: string, value: unknown): boolean =>
    !has(given, key) &&
    all.flatMap((rules) => childrenAt(rules, key)).every((rules) => fits(rules, value)) &&
    !fits(root, { ...(given as JsonObject), [key]: value });
  return Object.fromEntries(Object.entries(filled).filter(([key, value]) => !clashes(key, value)));
}

function fillAll(
  root: Rules,
  values: JsonObject,
  isWanted: IsWanted,
  fillsInsideDefaults: boolean,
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
    return Object.fromEntries(entries.filter(([, filled]) => filled !== undefined));
  }

  function fillDefault(name: string, children: readonly Rules[], depth: number): unknown {
    const giver = fillsInsideDefaults || filling.size === 0 ? findDefault(children) : undefined;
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
