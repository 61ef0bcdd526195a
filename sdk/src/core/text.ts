import { inspect, types } from 'node:util';

// Control characters other than tab and newline, and those that reorder text.
const UNPRINTABLE = /(?![\t\n])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/** Escapes the characters that a terminal would act on, so that text from a plugin is safe to show anywhere. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Truncates `text` to about `maxBytes` of UTF-8. The result is well-formed Unicode. */
export function clip(text: string, maxBytes: number): string {
  const bytes = Buffer.from(text.slice(0, maxBytes + 1));
  if (bytes.length <= maxBytes) return bytes.toString();
  return `${bytes.toString('utf8', 0, maxBytes).replace(/\ufffd+$/, '')}…`;
}

/** A name, a path or another short text from outside, quoted for a message. */
export function quote(text: string): string {
  return printable(JSON.stringify(clip(text, 1000)));
}

export function isError(value: unknown): value is Error {
  return types.isNativeError(value) || value instanceof Error;
}

/** The message of any thrown value. Never throws, even for an object that throws when it is read. */
export function messageOf(thrown: unknown): string {
  try {
    if (isError(thrown)) return String(thrown.message || thrown.name);
    return typeof thrown === 'string' ? thrown : inspect(thrown, { breakLength: Number.POSITIVE_INFINITY });
  } catch {
    return 'a value that cannot be printed';
  }
}

/** Returns ` Did you mean "x"?` if `word` looks like a typo of a word in `known`. Otherwise returns an empty string. */
export function didYouMean(word: string, known: Iterable<string>): string {
  const wanted = word.slice(0, 64).toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(wanted.length / 3)) + 1;
  for (const candidate of known) {
    const distance = editDistance(wanted, candidate.toLowerCase());
    if (distance >= bestDistance) continue;
    best = candidate;
    bestDistance = distance;
  }
  return best === undefined ? '' : ` Did you mean ${quote(best)}?`;
}

/** Counts insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number): number => (i === 0 || j === 0 ? i + j : (rows[i]?.[j] as number));
  for (let i = 1; i <= a.length; i++) {
    const row: number[] = [];
    rows[i] = row;
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const replaced = at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      row[j] = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, replaced, swapped ? at(i - 2, j - 2) + 1 : replaced);
    }
  }
  return at(a.length, b.length);
}

/** Adds a full stop, unless the text ends in one or in a question mark. */
export function sentence(text: string): string {
  return /[.?]$/.test(text) ? text : `${text}.`;
}
