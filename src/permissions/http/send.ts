import type { LookupAddress } from 'node:dns';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { LookupFunction } from 'node:net';
import { setImmediate } from 'node:timers';
import type { OutgoingRequest } from './request.js';

export type Addresses = readonly [LookupAddress, ...LookupAddress[]];

/**
 * Sends one request on a new connection to one of `addresses`, which have been checked. A second DNS lookup could give
 * a different answer, and a pooled connection may have been opened under other grants. The caller must destroy the
 * response.
 */
export function send(outgoing: OutgoingRequest, addresses: Addresses, signal: AbortSignal): Promise<IncomingMessage> {
  const { url, method, headers, body } = outgoing;
  const [{ address, family }] = addresses;
  // Node expects an asynchronous answer. Otherwise a connection error would be emitted before it has a listener.
  const lookup: LookupFunction = (_name, { all }, found) => {
    setImmediate(() => (all ? found(null, [...addresses]) : found(null, address, family)));
  };
  return new Promise((resolve, reject) => {
    const request = (url.protocol === 'https:' ? https : http).request(url, { method, agent: false, lookup, signal });
    request.on('response', resolve).on('error', reject);
    // If the server switches protocols, the request closes with neither a response nor an error.
    request.on('close', () => reject(new Error('the connection closed with no response')));
    for (const { key, value } of headers) request.appendHeader(key, value);
    // Node sets no length for the body of a GET, and the server would read that body as another request.
    if (body.length > 0) request.setHeader('content-length', body.length);
    request.end(body);
  });
}
