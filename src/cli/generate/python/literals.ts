// Text and numbers from a schema as Python literals. Such text never goes into a comment, where tools would obey it.

const DOC_WIDTH = 88;
/** Python refuses a longer decimal literal. */
const MAX_DECIMAL_DIGITS = 4000;

function escaped(character: string): string {
  const code = character.codePointAt(0) as number;
  const [letter, digits] = code < 0x100 ? ['x', 2] : code < 0x10000 ? ['u', 4] : ['U', 8];
  return `\\${letter}${code.toString(16).padStart(digits as number, '0')}`;
}

/** In ASCII, and in the quotes that ruff chooses: double ones, unless those need more escapes. */
export function stringLiteral(text: string): string {
  const count = (quote: string): number => text.split(quote).length;
  const quote = count('"') > count("'") ? "'" : '"';
  const body = text.replace(/[^ -~]|[\\"']/gu, (character) => {
    if (character === '\\' || character === quote) return `\\${character}`;
    return /["']/.test(character) ? character : character === '\n' ? '\\n' : escaped(character);
  });
  return quote + body + quote;
}

export function bytesLiteral(bytes: Uint8Array): string {
  return `b"${[...bytes].map((byte) => escaped(String.fromCharCode(byte))).join('')}"`;
}

export function intLiteral(value: number | bigint): string {
  const whole = BigInt(value);
  if (String(whole).length <= MAX_DECIMAL_DIGITS) return String(whole);
  return `${whole < 0n ? '-' : ''}0x${(whole < 0n ? -whole : whole).toString(16).toUpperCase()}`;
}

export function floatLiteral(value: number): string {
  const text = Object.is(value, -0) ? '-0' : String(value).replace('e+', 'e');
  return /[.e]/.test(text) ? text : `${text}.0`;
}

export function scalarLiteral(value: string | number | boolean): string {
  if (typeof value === 'string') return stringLiteral(value);
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  return Number.isSafeInteger(value) ? intLiteral(value) : floatLiteral(value);
}

/** No lines if the paragraphs are empty. */
export function docstring(paragraphs: readonly string[], depth: number): string[] {
  const indent = '    '.repeat(depth);
  const lines = paragraphs
    // Python refuses half of a surrogate pair in the docstring of a class.
    .map((paragraph) => paragraph.toWellFormed().trim())
    .filter((paragraph) => paragraph !== '')
    .flatMap((paragraph, index) => [...(index === 0 ? [] : ['']), ...paragraph.split(/\r?\n/)])
    .flatMap((line) => wrapped(escapedForDoc(line), DOC_WIDTH - indent.length - 6))
    // mypy reads a line that starts with "# mypy:" as its configuration, even inside a string.
    .map((line) => line.replace(/^#/, '\\x23'));
  if (lines.length === 0) return [];
  if (lines.length === 1) return [`${indent}"""${lines[0]}"""`];
  return [`"""${lines[0]}`, ...lines.slice(1), '"""'].map((line) => (line === '' ? '' : indent + line));
}

/** Letters of any script stay readable. Whatever is invisible, or could end the string, is escaped. */
function escapedForDoc(line: string): string {
  return line
    .trim()
    .replaceAll('\\', '\\\\')
    .replace(/(?! )[\p{C}\p{Z}]|^"|"$|"(?=")/gu, escaped);
}

function wrapped(line: string, width: number): string[] {
  const lines = [''];
  for (const word of line.split(/ +/)) {
    const last = lines.at(-1) as string;
    if (last !== '' && last.length + 1 + word.length > width) lines.push(word);
    else lines[lines.length - 1] = last === '' ? word : `${last} ${word}`;
  }
  return lines;
}
