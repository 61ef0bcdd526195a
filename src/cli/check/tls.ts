import { connect as connectHttp2 } from 'node:http2';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { noop } from '#core';
import type { Subject } from './subject.js';
import { Trial } from './trial.js';
import { fail, failedWith, notOffered, pass, type Verdict } from './verdict.js';

const REMEDY = 'If PLUGIN_CLIENT_CERT is set, serve TLS, and put your certificate in the sixth field of the handshake.';

export async function checkTls(subject: Subject, timeoutMs: number): Promise<Verdict> {
  await using trial = new Trial(subject);
  try {
    await trial.start({ autoMtls: true, tls: undefined });
  } catch (error) {
    const ignored = failedWith(error, 'HANDSHAKE_FAILED') && trial.handshake && !trial.handshake[5];
    return ignored ? notOffered('A host that sets autoMtls refuses it.', REMEDY) : fail(error, REMEDY);
  }
  // The host has accepted this address, so it is on this machine.
  const [, , network, address = ''] = trial.handshake ?? [];
  const colon = address.lastIndexOf(':');
  const host = address.slice(0, colon).replace(/^\[|\]$/g, '') || '127.0.0.1';
  const place = network === 'unix' ? { path: address } : { host, port: Number(address.slice(colon + 1)) };
  const clients = { 'no certificate': {}, "another certificate than the host's": await strangerIdentity() };
  for (const [what, identity] of Object.entries(clients)) {
    if (!(await answers({ ...place, ...identity }, timeoutMs))) continue;
    return fail(`It answers a client that has ${what}.`, "Require a client certificate, and trust only the host's.");
  }
  return pass('It serves mutual TLS, to the host alone.');
}

async function strangerIdentity(): Promise<{ cert: string; key: string }> {
  await import('reflect-metadata');
  const { PemConverter, X509CertificateGenerator } = await import('@peculiar/x509');
  const signingAlgorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await crypto.subtle.generateKey(signingAlgorithm, true, ['sign', 'verify']);
  const certificate = await X509CertificateGenerator.createSelfSigned({ name: 'CN=localhost', signingAlgorithm, keys });
  const key = PemConverter.encode(await crypto.subtle.exportKey('pkcs8', keys.privateKey), 'PRIVATE KEY');
  return { cert: certificate.toString('pem'), key };
}

/** In TLS 1.3 a client learns that it is refused only after the handshake, so this makes a request. */
async function answers(client: ConnectionOptions, timeoutMs: number): Promise<boolean> {
  const socket = connectTls({ ...client, servername: 'localhost', ALPNProtocols: ['h2'], rejectUnauthorized: false });
  const session = connectHttp2('https://localhost', { createConnection: () => socket.on('error', noop) });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve) => {
      const refused = (): void => resolve(false);
      timer = setTimeout(refused, timeoutMs);
      session.on('error', refused);
      const headers = {
        ':method': 'POST',
        ':path': '/grpc.health.v1.Health/Check',
        'content-type': 'application/grpc',
      };
      const request = session
        .request({ ...headers, te: 'trailers' })
        .on('error', refused)
        .on('close', refused);
      // An empty message, with its five bytes of framing.
      request.on('response', () => resolve(true)).end(Buffer.alloc(5));
    });
  } finally {
    clearTimeout(timer);
    session.destroy();
    socket.destroy();
  }
}
