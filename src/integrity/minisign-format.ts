import { createPublicKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';

// The files of minisign, as https://jedisct1.github.io/minisign describes them.

const UNTRUSTED = 'untrusted comment: ';
const TRUSTED = 'trusted comment: ';
const ALGORITHM_BYTES = 2;
const HEAD_BYTES = ALGORITHM_BYTES + 8;
const KEY_BYTES = 32;
const SIGNATURE_BYTES = 64;

export interface PublicKey {
  /** In hexadecimal, as minisign prints it. An id only selects a key, and proves nothing. */
  readonly id: string;
  readonly key: KeyObject;
}

export interface Signature {
  readonly keyId: string;
  /** Whether the file's BLAKE2b-512 was signed. A legacy signature is of the file itself. */
  readonly isPrehashed: boolean;
  readonly ofFile: Buffer;
  readonly trustedComment: Buffer;
  /** Signs `ofFile` followed by the trusted comment. */
  readonly ofComment: Buffer;
}

/** No message shows the text, which may be a secret key given by mistake. */
export const trustedKeysSchema = z
  .array(
    z
      .string()
      .refine(
        (text) => parsePublicKey(text) !== undefined,
        'must be a minisign public key: the 56 characters that start with RW, or the text of a .pub file',
      ),
  )
  .min(1, 'must have at least one key. To install without a signature, leave the option out');

/** Takes the base64 line, or the whole text of a .pub file. */
export function parsePublicKey(text: string): PublicKey | undefined {
  const lines = text.trim().split(/\s*\n\s*/);
  if (lines[0]?.startsWith(UNTRUSTED.trim())) lines.shift();
  const bytes = lines.length === 1 ? decode(lines[0], HEAD_BYTES + KEY_BYTES) : undefined;
  if (!bytes || algorithmOf(bytes) !== 'Ed') return undefined;
  const x = bytes.toString('base64url', HEAD_BYTES);
  return { id: keyIdOf(bytes), key: createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } }) };
}

/** Takes the content of a .minisig file. */
export function parseSignature(content: Buffer): Signature | undefined {
  // latin1 keeps the signed bytes of the comment, whatever their encoding.
  const [untrusted, first, trusted, second, ...rest] = content.toString('latin1').split(/\r?\n/);
  if (!untrusted?.startsWith(UNTRUSTED) || !trusted?.startsWith(TRUSTED) || rest.join('').trim()) return undefined;
  const bytes = decode(first, HEAD_BYTES + SIGNATURE_BYTES);
  const ofComment = decode(second, SIGNATURE_BYTES);
  if (!bytes || !ofComment || !['Ed', 'ED'].includes(algorithmOf(bytes))) return undefined;
  return {
    keyId: keyIdOf(bytes),
    isPrehashed: algorithmOf(bytes) === 'ED',
    ofFile: bytes.subarray(HEAD_BYTES),
    trustedComment: Buffer.from(trusted.slice(TRUSTED.length), 'latin1'),
    ofComment,
  };
}

/** Node's decoder skips whatever is not base64, so the result is encoded again and compared. */
function decode(line: string | undefined, length: number): Buffer | undefined {
  const bytes = Buffer.from(line ?? '', 'base64');
  return bytes.length === length && bytes.toString('base64') === line ? bytes : undefined;
}

function algorithmOf(bytes: Buffer): string {
  return bytes.toString('latin1', 0, ALGORITHM_BYTES);
}

function keyIdOf(bytes: Buffer): string {
  return bytes.readBigUInt64LE(ALGORITHM_BYTES).toString(16).toUpperCase().padStart(16, '0');
}
