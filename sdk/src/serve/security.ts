import { writeFileSync } from 'node:fs';
import { type PluginDefinition, rejectDefinition } from '../core/plugin/definition.js';
import { ENV } from '../core/protocol.js';
import { isLocal } from '../core/transport/address.js';
import { createIdentity, handshakeCertificate, type TlsOptions } from '../core/transport/tls.js';
import type { Sockets } from './socket.js';

export interface Security {
  tls: TlsOptions | undefined;
  /** For the handshake line; empty unless TLS is automatic. */
  certificate: string;
}

/** Prefers the `tls` option, as go-plugin does. Otherwise uses mutual TLS if the host asks for it, or on TCP. */
export async function chooseSecurity(
  { tls, insecure, listen }: PluginDefinition,
  { network, fixedAddress }: Sockets,
  hosted: boolean,
): Promise<Security> {
  if (tls) return { tls, certificate: '' };
  const hostCert = hosted ? process.env[ENV.clientCert] || (await makeHostIdentity(network)) : undefined;
  if (hostCert) {
    const own = await createIdentity();
    return { tls: { ...own, ca: hostCert }, certificate: handshakeCertificate(own.cert) };
  }
  if (fixedAddress && !isLocal(fixedAddress) && !insecure) {
    rejectDefinition(
      `other machines can reach ${listen}. Set tls: { cert, key, ca }. ` +
        'If something else protects the port, set insecure: true instead.',
    );
  }
  return { tls: undefined, certificate: '' };
}

/** TCP needs TLS because any local user can connect to a loopback port. A socket in a private directory does not. */
async function makeHostIdentity(network: Sockets['network']): Promise<string | undefined> {
  const file = process.env[ENV.hostIdentityFile];
  if (network !== 'tcp' || !file) return undefined;
  const identity = await createIdentity();
  writeFileSync(file, JSON.stringify(identity), { mode: 0o600, flag: 'wx' });
  return identity.cert;
}
