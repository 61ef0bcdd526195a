import {
  childrenAt,
  closureOf,
  conditionalsFor,
  entriesOf,
  fits,
  has,
  namesIn,
  type Rules,
  unionsOf,
  withAllOf,
} from './rules.js';

// The standard says only whether a union accepts a value. Defaults and messages also need the branch that was meant.

export function branchesOfType(branches: readonly Rules[], value: unknown): Rules[] {
  return branches.filter((branch) => {
    const all = withAllOf(branch);
    return all.some(({ preprocessed }) => preprocessed) || all.every(({ type }) => fits({ type }, value));
  });
}

/** A property such as `kind` whose value rules the branch out, with the rules that the value breaks. */
export function wrongTagOf(branch: Rules, value: unknown): { key: string; tag: Rules } | undefined {
  const all = withAllOf(branch);
  for (const key of namesIn(all)) {
    if (!has(value, key)) continue;
    const tags = withAllOf(...all.flatMap((rules) => childrenAt(rules, key)));
    const tag = tags.find((rules) => rules.const !== undefined || rules.enum?.length === 1);
    if (tag && !tag.preprocessed && !fits(tag, value[key])) return { key, tag };
  }
  return undefined;
}

/** The branches that the type and the tags of `value` leave. */
export function possibleBranches(branches: readonly Rules[], value: unknown): Rules[] {
  const ofType = branchesOfType(branches, value);
  return ofType.length > 1 ? ofType.filter((branch) => !wrongTagOf(branch, value)) : ofType;
}

/** The branches that declare the most keys of `value`. */
export function closestOf(branches: readonly Rules[], value: unknown): readonly Rules[] {
  if (branches.length < 2) return branches;
  const counts = branches.map((branch) => {
    const all = withAllOf(branch);
    return entriesOf(value).filter(([key]) => all.some((rules) => childrenAt(rules, key).length > 0)).length;
  });
  const most = Math.max(...counts);
  return branches.filter((_, index) => counts[index] === most);
}

/** All the rules that apply to `value`, with one branch of each union. */
export function rulesFor(start: readonly Rules[], value: unknown): Rules[] {
  const branchOf = (branches: Rules[]): readonly Rules[] => {
    const fitting = branches.filter((branch) => fits(branch, value));
    return closestOf(fitting.length > 0 ? fitting : possibleBranches(branches, value), value).slice(0, 1);
  };
  return closureOf(start, (rules) => [
    ...(rules.allOf ?? []),
    ...unionsOf(rules).flatMap(branchOf),
    ...conditionalsFor(rules, value),
  ]);
}
