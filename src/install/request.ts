import { type ClientRequest, request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest, type RequestOptions } from 'node:https';
import { isIP, type Socket } from 'node:net';
import { unescape as percentDecoded } from 'node:querystring';
import { connect as connectTls } from 'node:tls';
import { noop } from '#core';
import { InstallError } from './errors.js';
import { type HttpProxy, hostOf } from './proxy.js';

export interface GetOptions {
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly proxy: HttpProxy | undefined;
  readonly signal: AbortSignal | undefined;
  readonly stallMs: number;
}

/** Sends one GET request, directly or through a proxy. The caller must read or destroy the response. */
export async function get(url: URL, options: GetOptions): Promise<IncomingMessage> {
  const { proxy, signal, stallMs } = options;
  const headers = { host: url.host, ...credentials('authorization', url), ...options.headers };
  const path = url.pathname + url.search;
  const common = { path, headers, signal, timeout: stallMs };
  if (!proxy) return responseTo(send(url, common), stallMs);
  if (url.protocol === 'http:') {
    const response = await responseTo(sendToProxy(proxy, { ...common, path: url.origin + path }), stallMs);
    if (response.statusCode !== 407) return response;
    response.destroy();
    throw refusedBy(proxy, 407);
  }
  const socket = await openTunnel(url, proxy, options);
  const createConnection = (): Socket =>
    connectTls({ socket, host: hostOf(url), servername: serverNameOf(url) }).setTimeout(stallMs);
  return responseTo(send(url, { ...common, createConnection }), stallMs);
}

function send(to: URL, options: RequestOptions): ClientRequest {
  const request = to.protocol === 'https:' ? httpsRequest : httpRequest;
  return request({ hostname: hostOf(to), port: to.port, ...options }).end();
}

function sendToProxy({ url }: HttpProxy, options: RequestOptions): ClientRequest {
  const headers = { ...options.headers, ...credentials('proxy-authorization', url) };
  // Without a server name, Node would check the proxy's certificate against the Host header.
  return send(url, { ...options, headers, agent: false, servername: serverNameOf(url) });
}

function responseTo(sent: ClientRequest, stallMs: number): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    let response: IncomingMessage | undefined;
    sent
      .on('response', (received) => {
        response = received;
        resolve(received);
      })
      .on('timeout', () => (response ?? sent).destroy(new Error(`the server sent nothing for ${stallMs} ms`)))
      .on('error', reject)
      // If the server switches protocols, the request closes with neither a response nor an error.
      .on('close', () => reject(new Error('the connection was lost')));
  });
}

/** The proxy learns only the server's name and port. */
function openTunnel(url: URL, proxy: HttpProxy, { signal, stallMs }: GetOptions): Promise<Socket> {
  const host = `${url.hostname}:${url.port || 443}`;
  const headers = { host, 'user-agent': 'outrigger', connection: 'keep-alive' };
  return new Promise((resolve, reject) => {
    const sent = sendToProxy(proxy, { method: 'CONNECT', path: host, headers, signal, timeout: stallMs })
      .on('connect', ({ statusCode = 0 }, socket) => {
        // Node has removed its own listener. From here on, the TLS socket reports the errors.
        socket.on('error', noop).setTimeout(0);
        if (statusCode >= 200 && statusCode < 300) return resolve(socket);
        socket.destroy();
        reject(refusedBy(proxy, statusCode));
      })
      .on('timeout', () => sent.destroy(new Error(`the proxy sent nothing for ${stallMs} ms`)))
      .on('error', reject)
      .on('close', () => reject(new Error('the connection was lost')));
  });
}

function refusedBy({ description }: HttpProxy, status: number): InstallError {
  const remedy = status === 407 ? "Check the user and password in the proxy's URL." : 'Check the URL and the proxy.';
  const code = status === 407 || status === 403 ? 'PERMISSION_DENIED' : 'UNAVAILABLE';
  return new InstallError(code, `${description} answered ${status}. ${remedy}`);
}

/** TLS does not allow an address as a server name. */
function serverNameOf(url: URL): string {
  return isIP(hostOf(url)) ? '' : url.hostname;
}

function credentials(header: string, { username, password }: URL): Record<string, string> {
  if (username === '' && password === '') return {};
  return { [header]: `Basic ${Buffer.from(percentDecoded(`${username}:${password}`)).toString('base64')}` };
}
