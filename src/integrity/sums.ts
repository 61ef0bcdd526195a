import { posix } from 'node:path';
import { clip, quote } from '#core';
import { FileContentError } from '../config/decode.js';

export interface Sum {
  /** In lower case. */
  readonly hash: string;
  /** With `/` as the separator and no leading `./`. Undefined if the line has no name. */
  readonly name: string | undefined;
  readonly line: number;
}

const HASH = '(?<hash>[0-9a-f]{64})';
const LINE_FORMATS = [
  // sha256sum, and a hash alone.
  `(?:sha-?256\\s*[:=]\\s*)?${HASH}(?:\\s+\\*?(?<name>.+))?`,
  // shasum --tag, and openssl.
  `SHA(?:2?-)?256\\s*\\((?<name>.*)\\)\\s*=\\s*${HASH}`,
  // Get-FileHash, as a table and as a list.
  `SHA256\\s+${HASH}(?:\\s+(?<name>.+))?`,
  `Hash\\s*:\\s*${HASH}`,
].map((format) => new RegExp(`^(?<escaped>\\\\)?${format}$`, 'is'));
/** In its list format, Get-FileHash prints the path on the line after the hash. */
const PATH_LINE = /^Path\s*:\s*(.+)$/i;
/** Comments, and what Get-FileHash and certutil print around a hash. */
const IGNORED_LINE =
  /^(#|[-\s]*$|(Algorithm\s+)?Hash(\s+Path)?$|Algorithm\s*:\s*SHA256$|SHA256 hash of |CertUtil: .*success)/i;
const OTHER_HASHES: Record<number, string> = { 32: 'MD5', 40: 'SHA-1', 96: 'SHA-384', 128: 'SHA-512' };

/** Parses a checksum file. Throws if the file has no checksum. */
export function parseSums(text: string): Sum[] {
  const sums: Sum[] = [];
  for (const [index, raw] of text.split('\n').entries()) {
    // `trim` also removes the byte-order marks inside concatenated files. DOS ends a file with Ctrl-Z.
    const content = raw.replaceAll('\x1a', '').trim();
    if (IGNORED_LINE.test(content)) continue;
    const last = sums.at(-1);
    const path = PATH_LINE.exec(content)?.[1];
    if (path && last && last.name === undefined) sums[sums.length - 1] = { ...last, name: nameOf(path, false) };
    else sums.push(parseLine(content, index + 1));
  }
  if (sums.length === 0) throw new FileContentError('it has no checksum in it.');
  return sums;
}

function parseLine(content: string, line: number): Sum {
  const { hash, name, escaped } = LINE_FORMATS.map((format) => format.exec(content)?.groups).find(Boolean) ?? {};
  if (hash) return { hash: hash.toLowerCase(), name: name && nameOf(name, Boolean(escaped)), line };
  const digits = /\b[0-9a-f]{20,}\b/i.exec(content)?.[0].length ?? 64;
  const other = OTHER_HASHES[digits] ? `, like ${OTHER_HASHES[digits]}` : '';
  throw new FileContentError(
    digits === 64
      ? `${quote(clip(content, 120))} is not a SHA-256, with or without a file name after it.`
      : `the hash has ${digits} digits${other}, but a SHA-256 has 64.`,
    line,
  );
}

/** In a line that sha256sum marks as `escaped`, a backslash starts an escape. Otherwise it is a Windows separator. */
function nameOf(written: string, escaped: boolean): string | undefined {
  if (written === '-') return undefined;
  const name = escaped
    ? written.replace(/\\([\\nr])/g, (_all, letter: string) => ({ n: '\n', r: '\r' })[letter] ?? letter)
    : written.replaceAll('\\', '/').replace(/^"(.+)"$/, '$1');
  return normalizeName(posix.normalize(name).replace(/(?<=.)\/$/, ''));
}

/** macOS may encode an accented name differently from the system that wrote the checksum file. */
export function normalizeName(name: string | Buffer): string {
  return String(name).normalize('NFC');
}
