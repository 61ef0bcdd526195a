import 'reflect-metadata';
import { KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { connect } from 'node:net';
import { BasicConstraintsExtension, SubjectAlternativeNameExtension, X509CertificateGenerator } from '@peculiar/x509';
import { onTestFinished } from 'vitest';

/** A self-signed certificate for a made-up name. `createIdentity` makes one only for localhost. */
export async function identityOf(name) {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
  const keys = await crypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const certificate = await X509CertificateGenerator.createSelfSigned({
    name: `CN=${name}`,
    notBefore: new Date(Date.now() - 60_000),
    signingAlgorithm: algorithm,
    keys,
    extensions: [
      new BasicConstraintsExtension(true),
      new SubjectAlternativeNameExtension([{ type: 'dns', value: name }]),
    ],
  });
  const key = KeyObject.from(keys.privateKey).export({ format: 'pem', type: 'pkcs8' });
  return { cert: certificate.toString('pem'), key };
}

/** A loopback server that lasts for the test. It speaks TLS if it has an identity. */
export async function listening(handler, identity) {
  const server = identity ? createTlsServer(identity, handler) : createServer(handler);
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => socket.destroy())));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { server, port: server.address().port };
}

/** A proxy that reaches only the loopback ports in `ports`, by made-up name. `seen` has each request to it. */
export async function proxying(ports, identity) {
  const seen = [];
  const note = ({ method, url, headers }) => seen.push({ line: `${method} ${url}`, headers });
  const { server, port } = await listening((request, response) => {
    note(request);
    const { hostname, pathname, search } = new URL(request.url);
    if (!ports[hostname]) return response.writeHead(502).end();
    const { 'proxy-authorization': _own, ...headers } = request.headers;
    httpRequest({ host: '127.0.0.1', port: ports[hostname], path: pathname + search, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    )
      .on('error', () => response.destroy())
      .end();
  }, identity);
  server.on('connect', (request, socket) => {
    note(request);
    socket.on('error', () => socket.destroy());
    const target = ports[request.url.split(':')[0]];
    if (!target) return socket.end('HTTP/1.1 502 Bad Gateway\r\n\r\n');
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    const upstream = connect(target, '127.0.0.1').on('error', () => socket.destroy());
    socket.pipe(upstream).pipe(socket);
  });
  return { port, seen };
}

/** `variables`, and every other proxy variable as unset, whatever this machine has. */
export function onlyProxies(variables) {
  const names = ['http_proxy', 'https_proxy', 'all_proxy', 'no_proxy'].flatMap((name) => [name, name.toUpperCase()]);
  return { ...Object.fromEntries(names.map((name) => [name, undefined])), ...variables };
}
