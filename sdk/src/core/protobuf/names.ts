export const MAX_FIELD_NUMBER = 2 ** 29 - 1;

export const joinName = (scope: string, name: string): string => (scope ? `${scope}.${name}` : name);

/**
 * The full names that `name` can mean where `scope` uses it, in the order in which protobuf tries them: in the scope
 * itself, and then in each scope around it. A name with a leading dot is already full.
 */
export function candidateNames(name: string, scope: string): string[] {
  if (name.startsWith('.')) return [name.slice(1)];
  const steps = scope ? scope.split('.') : [];
  return [...steps.map((_step, skipped) => [...steps.slice(0, steps.length - skipped), name].join('.')), name];
}

/** A file's `name`, or else that name in a numbered folder. */
export function unusedName(name: string, isUsed: (name: string) => boolean): string {
  let unused = name;
  for (let number = 2; isUsed(unused); number++) unused = `${number}/${name}`;
  return unused;
}
