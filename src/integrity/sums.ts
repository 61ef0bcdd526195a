import { posix } from 'node:path';
import { clip, quote } from '#core';
import { FileMistake } from '../config/decode.js';

export interface Sum {
  /** In lower case. */
  readonly hash: string;
  /** With `/` between the parts and no `./` in front. Undefined if the line names nothing. */
  readonly name: string | undefined;
  readonly line: number;
}

const HASH = '(?<hash>[0-9a-f]{64})';
const FORMS = [
  // sha256sum, and a hash alone.
  `(?:sha-?256\\s*[:=]\\s*)?${HASH}(?:\\s+\\*?(?<name>.+))?`,
  // shasum --tag, and openssl.
  `SHA(?:2?-)?256\\s*\\((?<name>.*)\\)\\s*=\\s*${HASH}`,
  // Get-FileHash, as a table and as a list.
  `SHA256\\s+${HASH}(?:\\s+(?<name>.+))?`,
  `Hash\\s*:\\s*${HASH}`,
].map((form) => new RegExp(`^(?<escaped>\\\\)?${form}$`, 'is'));
const PATH_OF_LAST = /^Path\s*:\s*(.+)$/i;
/** Comments, and what Get-FileHash and certutil print around a hash. */
const NO_SUM =
  /^(#|[-\s]*$|(Algorithm\s+)?Hash(\s+Path)?$|Algorithm\s*:\s*SHA256$|SHA256 hash of |CertUtil: .*success)/i;
const OTHER_HASHES: Record<number, string> = { 32: 'MD5', 40: 'SHA-1', 96: 'SHA-384', 128: 'SHA-512' };

/** The lines of a checksum file. There is at least one. */
export function parseSums(text: string): Sum[] {
  const sums: Sum[] = [];
  for (const [index, raw] of text.split('\n').entries()) {
    // Files that were joined have a byte-order mark each, which `trim` takes for a space. DOS ends one with Ctrl-Z.
    const content = raw.replaceAll('\x1a', '').trim();
    if (NO_SUM.test(content)) continue;
    const last = sums.at(-1);
    const path = PATH_OF_LAST.exec(content)?.[1];
    if (path && last && last.name === undefined) sums[sums.length - 1] = { ...last, name: nameOf(path, false) };
    else sums.push(parseLine(content, index + 1));
  }
  if (sums.length === 0) throw new FileMistake('it has no checksum in it.');
  return sums;
}

function parseLine(content: string, line: number): Sum {
  const { hash, name, escaped } = FORMS.map((form) => form.exec(content)?.groups).find(Boolean) ?? {};
  if (hash) return { hash: hash.toLowerCase(), name: name && nameOf(name, Boolean(escaped)), line };
  const digits = /\b[0-9a-f]{20,}\b/i.exec(content)?.[0].length ?? 64;
  const other = OTHER_HASHES[digits] ? `, as ${OTHER_HASHES[digits]} has` : '';
  throw new FileMistake(
    digits === 64
      ? `${quote(clip(content, 120))} is neither a SHA-256 alone nor one with a file's name after it.`
      : `the hash has ${digits} digits${other}, and a SHA-256 has 64.`,
    line,
  );
}

/** sha256sum marks a line in which a backslash escapes. In any other it is Windows's separator. */
function nameOf(written: string, escaped: boolean): string | undefined {
  if (written === '-') return undefined;
  const name = escaped
    ? written.replace(/\\([\\nr])/g, (_all, letter: string) => ({ n: '\n', r: '\r' })[letter] ?? letter)
    : written.replaceAll('\\', '/').replace(/^"(.+)"$/, '$1');
  return comparable(posix.normalize(name).replace(/(?<=.)\/$/, ''));
}

/** macOS may spell an accented name in another way than the system that listed it. */
export function comparable(name: string | Buffer): string {
  return String(name).normalize('NFC');
}
