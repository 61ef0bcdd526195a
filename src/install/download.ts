import type { IncomingMessage } from 'node:http';
import { clip, messageOf, type PluginErrorCode, printable } from '#core';
import { errorCode } from '../os/file-errors.js';
import { followRedirects } from '../permissions/http/redirects.js';
import { InstallError, tooLarge } from './errors.js';
import { isHttp } from './origin.js';
import { type HttpProxy, proxyFor } from './proxy.js';
import { get } from './request.js';

const STALL_MS = 30_000;
const OWN_HEADERS = { 'accept-encoding': 'identity', 'user-agent': 'outrigger', connection: 'close' };
const CREDENTIALS_REMEDY =
  "Check the URL and its credentials. A sync or an update gets those only from install in the host's file.";
const CODE_OF_STATUS: Record<number, PluginErrorCode> = {
  401: 'PERMISSION_DENIED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  410: 'NOT_FOUND',
};

export interface DownloadOptions {
  /** Sent only to the origin of the first URL. */
  readonly headers?: Readonly<Record<string, string>> | undefined;
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  readonly onBytes: (counts: { bytes: number; totalBytes?: number }) => void;
  readonly stallMs?: number;
}

/** Yields the bytes exactly as sent. `fetch` would unzip a .tgz with a Content-Encoding, and change its checksum. */
export async function* download(url: URL, options: DownloadOptions): AsyncGenerator<Buffer> {
  const { signal, stallMs = STALL_MS } = options;
  const given = Object.entries(options.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
  let proxy: HttpProxy | undefined;
  const send = (next: URL): Promise<IncomingMessage> => {
    proxy = proxyFor(next);
    const headers = next.origin === url.origin ? { ...OWN_HEADERS, ...Object.fromEntries(given) } : OWN_HEADERS;
    return get(next, { headers, proxy, signal, stallMs });
  };
  const route = (): string => (proxy ? ` through ${proxy.description}` : '');
  try {
    const response = await follow(url, send);
    try {
      const { statusCode = 0 } = response;
      if (statusCode !== 200) {
        const message = `the server answered ${statusCode}${route()}. ${statusCode === 401 || statusCode === 403 ? CREDENTIALS_REMEDY : 'Check the URL.'}`;
        throw new InstallError(CODE_OF_STATUS[statusCode] ?? 'UNAVAILABLE', message);
      }
      const totalBytes = Number(response.headers['content-length']);
      if (totalBytes > options.maxBytes) throw tooLarge(options.maxBytes);
      let bytes = 0;
      for await (const chunk of response as AsyncIterable<Buffer>) {
        bytes += chunk.length;
        if (bytes > options.maxBytes) throw tooLarge(options.maxBytes);
        yield chunk;
        options.onBytes(totalBytes ? { bytes, totalBytes } : { bytes });
      }
    } finally {
      response.destroy();
    }
  } catch (error) {
    if (error instanceof InstallError) throw error;
    const why =
      errorCode(error) === 'ECONNRESET' ? 'the connection was lost' : printable(clip(messageOf(error).trim(), 500));
    throw new InstallError('UNAVAILABLE', `the download${route()} failed: ${why}. Check the URL, and try again.`);
  }
}

async function follow(first: URL, send: (url: URL) => Promise<IncomingMessage>): Promise<IncomingMessage> {
  const { response } = await followRedirects(first, {
    send,
    redirect(from, _status, location) {
      const url = new URL(location, from);
      if (!isHttp(url)) throw new InstallError('UNAVAILABLE', 'the server redirects to a URL that is not HTTP(S).');
      // Send the credentials only to the origin that they were given for.
      if (url.origin === first.origin) Object.assign(url, { username: first.username, password: first.password });
      return url;
    },
  });
  return response;
}
