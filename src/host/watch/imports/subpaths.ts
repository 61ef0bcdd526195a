/** The lexer does not record whether a file is imported or required, so both conditions apply. */
const CONDITIONS = ['node', 'node-addons', 'import', 'require', 'module-sync', 'default'];

/** The targets that the `imports` or `exports` of a package.json give for `key`, such as `#util` or `./util`. */
export function targetsOf(map: unknown, key: string): string[] {
  const entries = isObject(map) ? Object.entries(map).filter(([each]) => /^[.#]/.test(each)) : [];
  if (entries.length === 0) return key === '.' ? leavesOf(map) : [];
  const exact = entries.find(([each]) => each === key);
  if (exact) return leavesOf(exact[1]);
  // As in Node, the pattern with the longest text before its star wins.
  entries.sort(([a], [b]) => b.indexOf('*') - a.indexOf('*') || b.length - a.length);
  for (const [pattern, target] of entries) {
    const [prefix = '', suffix] = pattern.split('*');
    if (suffix === undefined || key.length < pattern.length) continue;
    if (!key.startsWith(prefix) || !key.endsWith(suffix)) continue;
    const middle = key.slice(prefix.length, key.length - suffix.length);
    return leavesOf(target).map((leaf) => leaf.split('*').join(middle));
  }
  return [];
}

function leavesOf(target: unknown): string[] {
  if (typeof target === 'string') return [target];
  if (Array.isArray(target)) return target.flatMap(leavesOf);
  return isObject(target) ? CONDITIONS.flatMap((condition) => leavesOf(target[condition])) : [];
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null;
}
