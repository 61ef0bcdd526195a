import { generateKeyPair, randomBytes, randomUUID, sign } from 'node:crypto';
import { promisify } from 'node:util';

// Node makes keys and signatures, but no certificates. This file writes the one kind that we need (RFC 5280), in DER.

const OID = {
  commonName: '550403',
  organization: '55040a',
  organizationalUnit: '55040b',
  keyUsage: '551d0f',
  subjectAltName: '551d11',
  basicConstraints: '551d13',
  extendedKeyUsage: '551d25',
  serverAuth: '2b06010505070301',
  clientAuth: '2b06010505070302',
  ecdsaWithSha256: '2a8648ce3d040302',
};

/** A new P-256 key in PKCS #8, and a certificate for `localhost` that is its own authority, for a client or a server. */
export async function selfSignedCertificate(): Promise<{ certificate: Buffer; key: Buffer }> {
  const { publicKey, privateKey } = await promisify(generateKeyPair)('ec', { namedCurve: 'P-256' });
  const algorithm = sequence(oid('ecdsaWithSha256'));
  // OpenSSL finds a certificate's issuer by name, so the two sides must not share one.
  const name = sequence(
    namePart('commonName', 'localhost'),
    namePart('organization', 'Outrigger'),
    namePart('organizationalUnit', randomUUID()),
  );
  const version3 = element(0xa0, integer(Buffer.of(2)));
  // The first byte keeps the number positive, and free of leading zeros.
  const serialNumber = integer(Buffer.of(1), randomBytes(15));
  // The peer trusts only this certificate, and only while the process lives. So a wrong clock need not break a start.
  const validity = sequence(element(0x17, Buffer.from('000101000000Z')), element(0x18, Buffer.from('99991231235959Z')));
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const body = sequence(version3, serialNumber, algorithm, name, validity, name, subjectKey, extensions());
  return {
    certificate: sequence(body, algorithm, bitString(0, sign('sha256', body, privateKey))),
    key: privateKey.export({ type: 'pkcs8', format: 'der' }),
  };
}

function extensions(): Buffer {
  const yes = element(0x01, Buffer.of(0xff));
  const optional = (name: keyof typeof OID, value: Buffer): Buffer => sequence(oid(name), element(0x04, value));
  const critical = (name: keyof typeof OID, value: Buffer): Buffer => sequence(oid(name), yes, element(0x04, value));
  const signsDataAndCertificates = bitString(2, Buffer.of(0b1000_0100));
  const dnsName = element(0x82, Buffer.from('localhost'));
  return element(
    0xa3,
    sequence(
      critical('basicConstraints', sequence(yes)),
      critical('keyUsage', signsDataAndCertificates),
      optional('extendedKeyUsage', sequence(oid('clientAuth'), oid('serverAuth'))),
      optional('subjectAltName', sequence(dnsName)),
    ),
  );
}

function namePart(type: keyof typeof OID, printableText: string): Buffer {
  return element(0x31, sequence(oid(type), element(0x13, Buffer.from(printableText))));
}

function sequence(...items: Buffer[]): Buffer {
  return element(0x30, ...items);
}

function integer(...bytes: Buffer[]): Buffer {
  return element(0x02, ...bytes);
}

function bitString(unusedBits: number, bytes: Buffer): Buffer {
  return element(0x03, Buffer.of(unusedBits), bytes);
}

function oid(name: keyof typeof OID): Buffer {
  return element(0x06, Buffer.from(OID[name], 'hex'));
}

/** A tag, the shortest form of the length, and up to 65,535 bytes of content. */
function element(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const longForm = length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.of(tag, ...(length < 0x80 ? [length] : longForm)), content]);
}
