import { x509 } from '../on-demand.cjs';

/** Certificates and a key, in PEM. */
export interface TlsOptions {
  /** The certificate authorities to trust. A server that has this option requires a certificate from each client. */
  ca?: string | Buffer | undefined;
  /** This side's certificate chain. */
  cert?: string | Buffer | undefined;
  key?: string | Buffer | undefined;
  /** The name to expect in the server's certificate. Default: the target's host, or `localhost` on this machine. */
  serverName?: string | undefined;
}

export interface Identity {
  cert: string;
  key: string;
}

const YEAR_MS = 365 * 24 * 3600 * 1000;

/** Creates a self-signed certificate like those of go-plugin's automatic mutual TLS. The curve also works in Python. */
export async function createIdentity(): Promise<Identity> {
  const library = x509();
  const { KeyUsageFlags, ExtendedKeyUsage } = library;
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await crypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const certificate = await library.X509CertificateGenerator.createSelfSigned({
    // OpenSSL finds a certificate's issuer by name, so the two sides must not share one.
    name: `CN=localhost, O=Outrigger, OU=${crypto.randomUUID()}`,
    notBefore: new Date(Date.now() - 60_000),
    notAfter: new Date(Date.now() + 20 * YEAR_MS),
    signingAlgorithm: algorithm,
    keys,
    extensions: [
      new library.BasicConstraintsExtension(true, undefined, true),
      new library.KeyUsagesExtension(KeyUsageFlags.digitalSignature | KeyUsageFlags.keyCertSign, true),
      new library.ExtendedKeyUsageExtension([ExtendedKeyUsage.clientAuth, ExtendedKeyUsage.serverAuth]),
      new library.SubjectAlternativeNameExtension([{ type: 'dns', value: 'localhost' }]),
    ],
  });
  const key = Buffer.from(await crypto.subtle.exportKey('pkcs8', keys.privateKey));
  return { cert: toPem('CERTIFICATE', Buffer.from(certificate.rawData)), key: toPem('PRIVATE KEY', key) };
}

export function toPem(label: string, der: Buffer): string {
  const lines = der.toString('base64').match(/.{1,64}/g) ?? [];
  return `-----BEGIN ${label}-----\n${lines.join('\n')}\n-----END ${label}-----\n`;
}

/** Formats a certificate for the handshake line: base64 without padding, as Go requires. */
export function handshakeCertificate(pem: string): string {
  return pem.replace(/-----[A-Z ]+-----|[\s=]/g, '');
}

export function pemBuffer(pem: string | Buffer | undefined): Buffer | null {
  return pem === undefined ? null : Buffer.from(pem);
}
