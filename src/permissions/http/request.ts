import { validateHeaderName, validateHeaderValue } from 'node:http';
import { PluginError, quote, type wire } from '#core';

/** One HTTP request: the plugin's own, or one that follows a redirect. Header keys are in lower case. */
export interface OutgoingRequest {
  readonly url: URL;
  readonly method: string;
  readonly headers: readonly wire.Header[];
  readonly body: Buffer;
}

const MAX_HEADERS = 100;
const MAX_HEAD_LENGTH = 64 * 1024;
/** With these headers, a plugin could reach another site at the same address, or smuggle in a second request. */
const RESERVED = /^(?:host|content-length|transfer-encoding|connection|keep-alive|upgrade|expect|te|trailer|proxy-.*)$/;
/** The headers that a redirect to another origin keeps. Any other header may be a credential, such as X-Api-Key. */
const FOR_ANY_ORIGIN = /^(?:accept|accept-.*|content-.*|range|user-agent)$/;

const invalid = (message: string): PluginError => new PluginError('INVALID_ARGUMENT', message);

export function parseRequest({ url, method, headers, body }: wire.HttpRequestRequest): OutgoingRequest {
  const length = headers.reduce((sum, { key, value }) => sum + key.length + value.length, url.length);
  if (headers.length > MAX_HEADERS || length > MAX_HEAD_LENGTH) {
    const limit = `${MAX_HEADERS} headers, and ${MAX_HEAD_LENGTH} characters in its headers and URL together`;
    throw new PluginError('TOO_LARGE', `A request may have at most ${limit}`);
  }
  if (!/^[a-z-]{0,32}$/i.test(method) || /^(?:connect|trace)$/i.test(method)) {
    throw invalid(`The method ${quote(method)} cannot be used`);
  }
  return { url: parseUrl(url), method: method.toUpperCase() || 'GET', headers: headers.map(checkedHeader), body };
}

/** The request that a redirect leads to, by the rules of `fetch`. */
export function redirectedRequest(outgoing: OutgoingRequest, status: number, location: string): OutgoingRequest {
  const url = parseUrl(location, outgoing.url);
  const headers = outgoing.headers.filter(({ key }) => url.origin === outgoing.url.origin || FOR_ANY_ORIGIN.test(key));
  const becomesGet = status === 303 ? outgoing.method !== 'HEAD' : status < 303 && outgoing.method === 'POST';
  if (!becomesGet) return { ...outgoing, url, headers };
  return { url, method: 'GET', headers: headers.filter(({ key }) => !key.startsWith('content-')), body: Buffer.of() };
}

function parseUrl(text: string, base?: URL): URL {
  const url = URL.canParse(text, base?.href) ? new URL(text, base) : undefined;
  const what = base ? 'The target of a redirect' : 'The URL';
  if (url?.username || url?.password) throw invalid(`${what} has a user name or password. Use an Authorization header`);
  // Reject `*` in the host name, because the denial would otherwise suggest a wildcard grant.
  if (url && /^https?:$/.test(url.protocol) && !url.hostname.includes('*')) return url;
  throw invalid(`${what}, ${quote(text)}, is not an http or https URL`);
}

function checkedHeader({ key, value }: wire.Header): wire.Header {
  try {
    validateHeaderName(key);
    validateHeaderValue(key, value);
  } catch {
    throw invalid(`The header ${quote(key)} has a name or a value that HTTP does not allow`);
  }
  if (RESERVED.test(key.toLowerCase())) {
    throw invalid(`The header ${quote(key)} can be set only by the host. Remove the header`);
  }
  return { key: key.toLowerCase(), value };
}
