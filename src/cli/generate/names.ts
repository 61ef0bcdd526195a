// Identifiers for generated code. A name from a schema can be any text, and an identifier has only ASCII letters and
// digits. No name may depend on a position: after a change to the schema, it could mean another field or value.
import { createHash } from 'node:crypto';

const MAX_WORDS = 12;
const MAX_WORD_LENGTH = 40;
const CODE_DIGITS = 6;

/** The letters that Unicode does not split into a letter and an accent. */
const LETTERS: Record<string, string> = { ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ð: 'd', þ: 'th', ı: 'i' };

/** The signs that carry a meaning. Any other sign only separates words. */
const SIGNS: readonly (readonly [RegExp, string])[] = [
  [/^$/g, 'empty'],
  [/^-(?!-)|(?<!-)-$/g, 'minus'],
  [/^!/g, 'not'],
  [/(?<=\d)\.(?=\d)/g, 'point'],
  [/</g, 'less'],
  [/>/g, 'greater'],
  [/=/g, 'equal'],
  [/\+/g, 'plus'],
  [/\*/g, 'star'],
  [/%/g, 'percent'],
  [/&/g, 'and'],
  [/\|/g, 'or'],
  [/#/g, 'hash'],
  [/\$/g, 'dollar'],
  [/@/g, 'at'],
];

/** Digits that depend only on `text`. */
function codeOf(text: string): string {
  const number = createHash('sha256').update(text).digest().readUInt32BE() % 10 ** CODE_DIGITS;
  return String(number).padStart(CODE_DIGITS, '0');
}

function spelled(text: string): string {
  const unaccented = text
    .normalize('NFKD')
    .replace(/(?<=[a-z]\p{M}*)\p{M}/giu, '')
    .replace(/\p{L}/gu, (letter) => {
      const lower = letter.toLowerCase();
      return (letter === lower ? LETTERS[lower] : LETTERS[lower]?.toUpperCase()) ?? letter;
    });
  return SIGNS.reduce((result, [sign, word]) => result.replace(sign, ` ${word} `), unaccented);
}

/**
 * `orderID`, `order_id` and `Order id` each give two words. `HTTPServer` gives `HTTP` and `Server`. If the words lose a
 * part of the text, such as letters of another alphabet, the last word is a code of the whole text.
 */
export function wordsOf(text: string): string[] {
  const ascii = spelled(text);
  const all = ascii.match(/[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+/g) ?? [];
  const words = all.slice(0, MAX_WORDS).map((word) => word.slice(0, MAX_WORD_LENGTH));
  const isWhole = words.length > 0 && words.join('') === all.join('') && /^\p{ASCII}*$/u.test(ascii);
  return isWhole ? words : [...words, codeOf(text)];
}

/** Can start with a digit. */
export function pascalCase(text: string): string {
  return wordsOf(text)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('');
}

export interface WantedName {
  readonly name: string;
  /** What tells this thing from another that wants the same name, such as its key in the schema. */
  readonly identity: string;
}

/** If several things want one name, none of them gets it: each gets a code of its identity after the name. */
export function withCodes(wanted: readonly WantedName[], separator = ''): string[] {
  const counts = new Map<string, number>();
  for (const { name } of wanted) counts.set(name, (counts.get(name) ?? 0) + 1);
  return wanted.map(({ name, identity }) => (counts.get(name) === 1 ? name : withCode({ name, identity }, separator)));
}

export function withCode({ name, identity }: WantedName, separator = ''): string {
  return name + separator + codeOf(`${name} ${identity}`);
}

/** The names that are in use in one scope of generated code. */
export class NameScope {
  readonly #used: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.#used = new Set(reserved);
  }

  /** Returns `wanted`, with a number if it is in use. For things that a plugin could mistake, use `takeAll`. */
  take(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.#used.has(name); number++) name = `${wanted}${number}`;
    this.#used.add(name);
    return name;
  }

  /** Names things of one kind, such as the fields of an object, whatever their order. */
  takeAll(wanted: readonly WantedName[]): string[] {
    return withCodes(wanted).map((name) => this.take(name));
  }
}
