import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';

const base64 = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part))).toString('base64');

/** A key pair that writes minisign's formats. The system suite tests against minisign itself. */
export function publisher(id = randomBytes(8)) {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const key = base64('Ed', id, publicKey.export({ format: 'der', type: 'spki' }).subarray(-32));
  return {
    id,
    key,
    keyFile: `untrusted comment: minisign public key\n${key}\n`,
    sign(content, { legacy = false } = {}) {
      const signed = legacy ? Buffer.from(content) : createHash('blake2b512').update(content).digest();
      const signature = sign(null, signed, privateKey);
      const comment = 'file:é.zip\thashed';
      const global = sign(null, Buffer.concat([signature, Buffer.from(comment)]), privateKey);
      const line = base64(legacy ? 'Ed' : 'ED', id, signature);
      return `untrusted comment: anything\n${line}\ntrusted comment: ${comment}\n${base64(global)}\n`;
    },
  };
}
