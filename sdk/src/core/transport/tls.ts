import { selfSignedCertificate } from './certificate.js';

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

/** Creates a self-signed certificate like those of go-plugin's automatic mutual TLS. The curve also works in Python. */
export async function createIdentity(): Promise<Identity> {
  const { certificate, key } = await selfSignedCertificate();
  return { cert: toPem('CERTIFICATE', certificate), key: toPem('PRIVATE KEY', key) };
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
