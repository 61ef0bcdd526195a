import { connect as connectHttp2 } from 'node:http2';
import { type ConnectionOptions, connect as connectTls } from 'node:tls';
import { createIdentity, noop } from '#core';
import { PluginRun } from './plugin-run.js';
import type { PluginUnderTest } from './plugin-under-test.js';
import { type CheckResult, fail, failedWith, notOffered, pass } from './result.js';

const REMEDY = 'If PLUGIN_CLIENT_CERT is set, serve TLS, and put your certificate in the sixth field of the handshake.';

export async function checkTls(tested: PluginUnderTest, timeoutMs: number): Promise<CheckResult> {
  await using run = new PluginRun(tested);
  try {
    await run.start({ autoMtls: true, tls: undefined });
  } catch (error) {
    const ignored = failedWith(error, 'HANDSHAKE_FAILED') && run.handshake && !run.handshake[5];
    return ignored ? notOffered('A host that sets autoMtls will reject the plugin.', REMEDY) : fail(error, REMEDY);
  }
  // The host has accepted this address, so it is on this machine.
  const [, , network, address = ''] = run.handshake ?? [];
  const colon = address.lastIndexOf(':');
  const host = address.slice(0, colon).replace(/^\[|\]$/g, '') || '127.0.0.1';
  const endpoint = network === 'unix' ? { path: address } : { host, port: Number(address.slice(colon + 1)) };
  const clients = { 'no certificate': {}, "another certificate, not the host's": await createIdentity() };
  for (const [what, identity] of Object.entries(clients)) {
    if (!(await acceptsClient({ ...endpoint, ...identity }, timeoutMs))) continue;
    const remedy = "Require a client certificate, and trust only the host's.";
    return fail(`The plugin answers a client that has ${what}.`, remedy);
  }
  return pass('The plugin serves mutual TLS, and accepts only the host.');
}

/** Makes a request, because in TLS 1.3 a client learns that it was rejected only after the handshake. */
async function acceptsClient(client: ConnectionOptions, timeoutMs: number): Promise<boolean> {
  const socket = connectTls({ ...client, servername: 'localhost', ALPNProtocols: ['h2'], rejectUnauthorized: false });
  const session = connectHttp2('https://localhost', { createConnection: () => socket.on('error', noop) });
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve) => {
      const refused = (): void => resolve(false);
      timer = setTimeout(refused, timeoutMs);
      session.on('error', refused);
      const request = session.request({
        ':method': 'POST',
        ':path': '/grpc.health.v1.Health/Check',
        'content-type': 'application/grpc',
        te: 'trailers',
      });
      request.on('error', refused).on('close', refused);
      // An empty message, with its five bytes of framing.
      request.on('response', () => resolve(true)).end(Buffer.alloc(5));
    });
  } finally {
    clearTimeout(timer);
    session.destroy();
    socket.destroy();
  }
}
