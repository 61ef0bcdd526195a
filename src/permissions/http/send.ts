import type { LookupAddress } from 'node:dns';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import type { Hop } from './hop.js';

export type Addresses = readonly [LookupAddress, ...LookupAddress[]];

/**
 * Sends one request, on a connection of its own to one of `addresses`: a second lookup could give another answer, and
 * a shared connection may have been made under other grants. The caller destroys the response.
 */
export function send(hop: Hop, addresses: Addresses, signal: AbortSignal): Promise<IncomingMessage> {
  const { url, method, headers, body } = hop;
  const [{ address, family }] = addresses;
  // Node expects the answer later. An error in connecting would otherwise come before anything listens for it.
  const lookup: LookupFunction = (_name, { all }, found) => {
    setImmediate(() => (all ? found(null, [...addresses]) : found(null, address, family)));
  };
  return new Promise((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).request(url, { method, agent: false, lookup, signal });
    request.on('response', resolve).on('error', reject);
    // An upgrade that nobody asked for ends with no error.
    request.on('close', () => reject(new Error('the connection closed with no response')));
    for (const { key, value } of headers) request.appendHeader(key, value);
    // Node gives the body of a GET no length, and the server would read it as another request.
    if (body.length > 0) request.setHeader('content-length', body.length);
    request.end(body);
  });
}
