import { didYouMean } from '#core';
import {
  allowsNothing,
  childrenAt,
  closureOf,
  conditionalsOf,
  entriesOf,
  fits,
  has,
  type Key,
  namesIn,
  type Rules,
  unionsOf,
  valueAt,
} from './rules.js';
import { possibleBranches } from './unions.js';

// JSON Schema allows unknown keys by default, so a misspelled setting would go unnoticed. Adding `additionalProperties`
// to each object would change the meaning of `allOf`, `if` and `not`. So this is a separate check.

export interface UnknownKey {
  readonly path: Key[];
  /** The keys that are declared in that place. */
  readonly known: string[];
}

/** The keys of `root`, at any depth, that are in an object with `properties` and that nothing declares. */
export function unknownKeysOf(rootRules: readonly Rules[], root: unknown): Generator<UnknownKey> {
  const chosen = new Map<Rules[], Map<unknown, Rules[]>>();

  /** Remembered, because each undeclared key below a union asks again. */
  function branchesFor(union: Rules[], value: unknown): Rules[] {
    const byValue = chosen.get(union) ?? new Map<unknown, Rules[]>();
    const branches = byValue.get(value) ?? acceptingBranches(union, value);
    chosen.set(union, byValue.set(value, branches));
    return branches;
  }

  /** Whether `rules` refuse the undeclared key at `path` in `value`. A union refuses it if each branch does. */
  function refuses(rules: Rules, value: unknown, path: readonly Key[], isTypo: boolean): boolean {
    // The plugin may rename or drop keys first, so only a likely typo is refused.
    if (rules.preprocessed && !isTypo) return false;
    const [key, ...rest] = path as [Key, ...Key[]];
    const here = (each: Rules): boolean => refuses(each, value, path, isTypo);
    const below = (child: Rules): boolean => refuses(child, valueAt(value, [key]), rest, isTypo);
    const branchLists = unionsOf(rules).map((union) => branchesFor(union, value));
    return (
      (rest.length === 0 ? listsKeys(rules) : childrenAt(rules, key).some(below)) ||
      (rules.allOf ?? []).some(here) ||
      branchLists.some((branches) => branches.length > 0 && branches.every(here))
    );
  }

  function* search(value: unknown, start: readonly Rules[], parent: Key[]): Generator<UnknownKey> {
    const all = closureOf(start, (rules) => [
      ...(rules.allOf ?? []),
      ...unionsOf(rules).flatMap((union) => branchesFor(union, value)),
      ...conditionalsOf(rules),
    ]);
    const isClosed = all.some(listsKeys);
    for (const [key, child] of entriesOf(value)) {
      if (isClosed && typeof key === 'string' && !all.some((rules) => declares(rules, key))) {
        const found = { path: [...parent, key], known: [...new Set(namesIn(all))] };
        const isTypo = didYouMean(key, found.known) !== '';
        if (rootRules.some((rules) => refuses(rules, root, found.path, isTypo))) yield found;
      } else if (typeof child === 'object' && child !== null) {
        yield* search(
          child,
          all.flatMap((rules) => childrenAt(rules, key)),
          [...parent, key],
        );
      }
    }
  }

  return search(root, rootRules, []);
}

/** The branches that accept `value`, or that may do so in the plugin. */
function acceptingBranches(union: Rules[], value: unknown): Rules[] {
  const fitting = union.filter((branch) => fits(branch, value));
  const possible = possibleBranches(union, value);
  return fitting.length === 0 ? possible : [...fitting, ...possible.filter(({ holds }) => holds.has('preprocessed'))];
}

function listsKeys({ properties, additionalProperties, unevaluatedProperties }: Rules): boolean {
  return (properties ?? additionalProperties ?? unevaluatedProperties) !== undefined;
}

function declares(rules: Rules, key: string): boolean {
  const { properties, required, dependentRequired = {}, unevaluatedProperties } = rules;
  return (
    has(properties, key) ||
    !childrenAt(rules, key).every(allowsNothing) ||
    (unevaluatedProperties !== undefined && !allowsNothing(unevaluatedProperties)) ||
    required?.includes(key) ||
    Object.entries(dependentRequired).some((names) => names.flat().includes(key))
  );
}
