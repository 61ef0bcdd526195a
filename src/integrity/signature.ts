import { createHash, verify } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { promisify } from 'node:util';
import { PluginError, quote } from '#core';
import { parsePublicKey, parseSignature } from './minisign-format.js';
import { chunksOf } from './tree.js';

/** node:crypto cannot verify Ed25519 in pieces, so a file with a legacy signature is held in memory. */
const MAX_LEGACY_BYTES = 128 * 1024 * 1024;

const isSigned = promisify(verify);

export interface SignatureCheck {
  /** A file that nobody else can change. */
  readonly path: string;
  /** The file's name in an error message. */
  readonly displayName: string;
  /** The content of the .minisig file. */
  readonly signature: Buffer;
  /** As `trustedKeysSchema` accepts them. With no keys, nothing is trusted. */
  readonly trustedKeys: readonly string[];
  readonly signal?: AbortSignal | undefined;
}

/** Rejects with `CHECKSUM_MISMATCH` unless one of the keys has signed both the file and the trusted comment. */
export async function verifySignature(check: SignatureCheck): Promise<void> {
  const { path, displayName, signal } = check;
  const refused = (why: string): PluginError => new PluginError('CHECKSUM_MISMATCH', `${quote(displayName)} ${why}`);
  const signature = parseSignature(check.signature);
  if (!signature) throw refused('has a bad signature: its .minisig file is not in the format of minisign.');
  const { keyId, isPrehashed, ofFile, trustedComment, ofComment } = signature;
  const trusted = check.trustedKeys.flatMap((text) => parsePublicKey(text) ?? []);
  const candidates = trusted.filter(({ id }) => id === keyId);
  if (candidates.length === 0) {
    throw refused(
      `is signed with an unknown key id, ${keyId}. The trusted keys: ${trusted.map(({ id }) => id).join(', ')}. ` +
        'Add a key to trustedKeys only if you got it from the publisher.',
    );
  }
  if (!isPrehashed && (await stat(path)).size > MAX_LEGACY_BYTES) {
    throw refused(
      'has a legacy signature, which cannot be verified for a file of more than 128 MiB. ' +
        'Ask the publisher to sign the file with minisign -S -H.',
    );
  }
  const signed = isPrehashed ? await prehash(path, signal) : await readFile(path, { signal });
  for (const { key } of candidates) {
    if (!(await isSigned(null, signed, key, ofFile))) continue;
    if (await isSigned(null, Buffer.concat([ofFile, trustedComment]), key, ofComment)) return;
    throw refused(`has a bad trusted comment: the key ${keyId} did not sign it. Get a fresh copy of the signature.`);
  }
  throw refused(`has a bad signature: the key ${keyId} did not sign this content. Get a fresh copy of both files.`);
}

async function prehash(path: string, signal: AbortSignal | undefined): Promise<Buffer> {
  const hash = createHash('blake2b512');
  for await (const chunk of chunksOf(path, { signal })) hash.update(chunk);
  return hash.digest();
}
