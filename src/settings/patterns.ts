/** Syntax of Python, Rust and Go that JavaScript would accept with another meaning: `[[:alpha:]]`, `{,3}`, `[]a]`. */
const FOREIGN_SYNTAX = /\[:\^?[a-z]+:\]|\{,\d+\}|\[\](?=[^[]*\])/;
/** An escape, a count, or a brace that is not part of either. */
const TOKEN = /\\[pPux]\{[^}]*\}|\\[wdsWDS]-|\\.|\{\d+,?\d*\}|[{}]/gsu;

/**
 * The pattern in a form that JavaScript accepts with the `u` flag, which the standard asks for. Undefined if the
 * pattern needs another language's engine, as `(?P<name>…)` and `\Z` do. Only the plugin can check such a pattern.
 */
export function portablePattern(pattern: string): string | undefined {
  if (FOREIGN_SYNTAX.test(pattern)) return undefined;
  return [pattern, pattern.replace(TOKEN, withoutLaxSyntax)].find(compiles);
}

/** Every engine reads `\_`, `[\w-.]` and a lone `{` as plain characters, but the `u` flag forbids them. */
function withoutLaxSyntax(token: string): string {
  const escaped = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;
  if (token === '{' || token === '}') return escaped(token);
  if (/^\\[^a-zA-Z\d]$/u.test(token)) return escaped(token.slice(1));
  return token.endsWith('-') ? token.slice(0, -1) + escaped('-') : token;
}

function compiles(pattern: string): boolean {
  try {
    return new RegExp(pattern, 'u').unicode;
  } catch {
    return false;
  }
}
