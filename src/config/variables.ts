// `${NAME}` in the values of a file. A variable's value is only ever text in one value, and is never parsed as YAML.
import { type Document, isPair, isScalar, isSeq, type Scalar, visit } from 'yaml';
import { quote } from '#core';
import { FileContentError } from './decode.js';

/** `$${` is the text `${`. */
const ESCAPE_OR_VARIABLE = /\$\$\{|\$\{([^}]*)(\}?)/g;
const VARIABLE = /^([A-Za-z_]\w*)(?::-((?:(?!\$\{).)*))?$/s;
const LOOKS_LIKE_VARIABLE = /\$\{[A-Za-z_]\w*(:-[^}]*)?\}/;
// biome-ignore lint/suspicious/noTemplateCurlyInString: this is the syntax of a variable.
const SYNTAX = 'Write ${NAME} or ${NAME:-default} for a variable, and $${ for the text ${.';
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;

type LineOf = (node: unknown) => number | undefined;

/** Returns the values that had a variable. `isExempt` gets the keys that lead to a value. */
export function expandVariables(
  document: Document,
  lineOf: LineOf,
  isExempt: (path: readonly string[]) => boolean,
): Set<Scalar> {
  const expanded = new Set<Scalar>();
  const missing: { name: string; line: number | undefined }[] = [];
  for (const { node, path } of textValuesOf(document)) {
    if (isExempt(path)) continue;
    const line = lineOf(node);
    node.value = node.value.replace(ESCAPE_OR_VARIABLE, (_all, inside: string | undefined, end: string) => {
      if (inside === undefined) return '${';
      const [, name, fallback] = (end && VARIABLE.exec(inside)) || [];
      // The value is not quoted, because it may be a password that only happens to have these characters.
      if (name === undefined) throw new FileContentError(`a value has a \${ that begins no variable. ${SYNTAX}`, line);
      expanded.add(node);
      const given = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
      const value = fallback === undefined ? given : given || fallback;
      if (value === undefined) missing.push({ name, line });
      return value ?? '';
    });
    node.source = node.value;
  }
  const [first, ...others] = missing;
  if (!first) return expanded;
  const more = others.slice(0, 10).map(({ name, line }) => ` Nor is ${quote(name)}, on line ${line}.`);
  const remedy = `Set it, or give a default, as in \${${first.name}:-text}.`;
  throw new FileContentError(`the variable ${quote(first.name)} is not set. ${remedy}${more.join('')}`, first.line);
}

/** The lines of the values that someone may have meant as variables. */
export function linesWithVariables(document: Document, lineOf: LineOf): number[] {
  return textValuesOf(document).flatMap(({ node }) => (LOOKS_LIKE_VARIABLE.test(node.value) && lineOf(node)) || []);
}

/** What a variable's text means where no text is allowed. Undefined if it is neither a number nor true or false. */
export function typedValueOf(text: string): number | boolean | undefined {
  if (NUMBER.test(text)) return Number(text);
  return text === 'true' || text === 'false' ? text === 'true' : undefined;
}

function textValuesOf(document: Document): { node: Scalar<string>; path: string[] }[] {
  const found: { node: Scalar<string>; path: string[] }[] = [];
  visit(document, {
    Scalar(place, node, ancestors) {
      if (place === 'key' || typeof node.value !== 'string' || !node.value.includes('${')) return;
      const stepOf = (each: unknown): string[] => {
        if (isPair(each)) return [String(isScalar(each.key) ? each.key.value : '')];
        return isSeq(each) ? ['[]'] : [];
      };
      found.push({ node: node as Scalar<string>, path: ancestors.flatMap(stepOf) });
    },
  });
  return found;
}
