import { createPrivateKey, X509Certificate } from 'node:crypto';
import { expect, test } from 'vitest';
import { createIdentity } from '#core';

test('each identity is its own authority for localhost, with a name and a serial number of its own', async () => {
  // The length of a signature varies, so one certificate would not be enough.
  const identities = await Promise.all(Array.from({ length: 300 }, createIdentity));
  const certificates = identities.map(({ cert, key }) => {
    const certificate = new X509Certificate(cert);
    expect(certificate.verify(certificate.publicKey)).toBe(true);
    expect(certificate.checkIssued(certificate)).toBe(true);
    expect(certificate.checkPrivateKey(createPrivateKey(key))).toBe(true);
    expect(certificate).toMatchObject({
      ca: true,
      subjectAltName: 'DNS:localhost',
      keyUsage: ['1.3.6.1.5.5.7.3.2', '1.3.6.1.5.5.7.3.1'],
      validFrom: 'Jan  1 00:00:00 2000 GMT',
      validTo: 'Dec 31 23:59:59 9999 GMT',
    });
    return certificate;
  });
  for (const field of ['subject', 'serialNumber']) {
    expect(new Set(certificates.map((each) => each[field])).size).toBe(identities.length);
  }
});
