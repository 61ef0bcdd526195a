import type { DescMessage, Message, Registry } from '@bufbuild/protobuf';
import { mergeFromText } from '@bufbuild/protobuf/txtpb';
import { messageOf } from '../../text.js';
import { candidateNames } from '../names.js';
import { loosened, textOf } from './literals.js';
import { isString, SyntaxProblem, type Token, unexpected } from './statements.js';

/** One `name = value`, as it is written. */
export interface Option {
  /** The steps of the name. For `(rules).min`, they are the extension `rules` and the field `min`. */
  readonly path: readonly { readonly name: string; readonly isExtension: boolean }[];
  readonly value: readonly Token[];
}

/** The options of one definition. */
export interface OptionTarget {
  readonly schema: DescMessage;
  readonly options: Message;
  /** The full name of the definition, which is where the search for an extension starts. */
  readonly scope: string;
}

const BEARS_ON_CALLS = /^(features|packed|map_entry|message_set_wire_format|idempotency_level)\b/;
const OPENERS = ['{', '[', '('];
const CLOSERS = ['}', ']', ')'];

/** Splits `name = value, name = value`. `end` is the token after the last value. */
export function splitOptions(tokens: readonly Token[], end: Token): Option[] {
  const options: Option[] = [];
  let position = 0;
  const peek = (): Token => tokens[position] ?? end;
  const next = (): Token => tokens[position++] ?? end;
  const skip = (text: string): boolean => peek().text === text && Boolean(next());
  const word = (expected: string): Token => {
    if (!/^-?[\w.]/.test(peek().text)) throw unexpected(peek(), expected);
    return next();
  };
  const readPath = (): Option['path'] => {
    const path: Option['path'][number][] = [];
    do {
      const isExtension = skip('(');
      const { text } = word('the name of an option');
      if (isExtension && !skip(')')) throw unexpected(peek(), '")"');
      const names = isExtension ? [text] : text.split('.').filter(Boolean);
      path.push(...names.map((name) => ({ name, isExtension })));
    } while (/^[.(]/.test(peek().text));
    return path;
  };
  const readValue = (): readonly Token[] => {
    const start = position;
    if (peek().text === '{') {
      let depth = 0;
      do {
        const { text } = next();
        depth += Number(OPENERS.includes(text)) - Number(CLOSERS.includes(text));
      } while (depth > 0);
    } else if (isString(peek())) {
      while (isString(peek())) next();
    } else {
      word('a value');
    }
    return tokens.slice(start, position);
  };
  do {
    const path = readPath();
    if (!skip('=')) throw unexpected(peek(), '"="');
    options.push({ path, value: readValue() });
  } while (skip(','));
  if (position < tokens.length) throw unexpected(peek(), JSON.stringify(end.text));
  return options;
}

/** A custom option is an extension of one of the messages for options in descriptor.proto. */
export const isCustom = ({ path }: Option): boolean => path.some(({ isExtension }) => isExtension);

/** Only an option that bears on calls is refused if its value is wrong. Any other is then left out. */
export function applyStandardOption({ schema, options }: OptionTarget, option: Option): void {
  const name = option.path.map((step) => step.name).join('.');
  let problem: unknown;
  for (const value of [option.value, loosened(option.value)]) {
    try {
      mergeFromText(schema, options, asTextFormat({ ...option, value }, String));
      return;
    } catch (error) {
      problem ??= error;
    }
  }
  if (!BEARS_ON_CALLS.test(name)) return;
  throw new SyntaxProblem(`the option ${name} is wrong: ${messageOf(problem)}`, option.value[0]?.line as number);
}

/** A custom option changes nothing on the wire. So one that no loaded file defines in this form is left out. */
export function applyCustomOption({ schema, options, scope }: OptionTarget, option: Option, registry: Registry): void {
  const fullName = (name: string): string =>
    candidateNames(name, scope).find((candidate) => registry.getExtension(candidate)) ?? name;
  try {
    mergeFromText(schema, options, asTextFormat(option, fullName), { registry });
  } catch {}
}

/** `(rules).min = 1` is `[full.name.of.rules] { min: 1 }` in the text format. */
function asTextFormat({ path, value }: Option, fullName: (extension: string) => string): string {
  const names = path.map(({ name, isExtension }) => (isExtension ? `[${fullName(name)}]` : name));
  const named = value.map((token, at) =>
    isExtensionName(value, at) ? { ...token, text: fullName(token.text) } : token,
  );
  return `${names.join(' { ')}: ${textOf(named)}${' }'.repeat(names.length - 1)}`;
}

/** In a value, brackets enclose a list, or the name of an extension if a value follows them. */
function isExtensionName(value: readonly Token[], index: number): boolean {
  return (
    value[index - 1]?.text === '[' && value[index + 1]?.text === ']' && /^[:{<]$/.test(value[index + 2]?.text ?? '')
  );
}
