import { get as getHttp, type IncomingMessage } from 'node:http';
import { get as getHttps } from 'node:https';
import { messageOf, type PluginErrorCode } from '#core';
import { errorCode } from '../os/file-errors.js';
import { followRedirects } from '../permissions/http/redirects.js';
import { InstallError, tooLarge } from './errors.js';
import { isHttp } from './origin.js';

const STALL_MS = 30_000;
const CODE_OF_STATUS: Record<number, PluginErrorCode> = {
  401: 'PERMISSION_DENIED',
  403: 'PERMISSION_DENIED',
  404: 'NOT_FOUND',
  410: 'NOT_FOUND',
};

export interface DownloadOptions {
  readonly maxBytes: number;
  readonly signal: AbortSignal | undefined;
  readonly onBytes: (counts: { bytes: number; totalBytes?: number }) => void;
  readonly stallMs?: number;
}

/** Yields the bytes exactly as sent. `fetch` would unzip a .tgz with a Content-Encoding, and change its checksum. */
export async function* download(url: URL, options: DownloadOptions): AsyncGenerator<Buffer> {
  try {
    const response = await follow(url, options);
    try {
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
    const why = errorCode(error) === 'ECONNRESET' ? 'the connection was lost' : messageOf(error);
    throw new InstallError('UNAVAILABLE', `the download failed: ${why}. Check the URL, and try again.`);
  }
}

async function follow(first: URL, options: DownloadOptions): Promise<IncomingMessage> {
  const { response } = await followRedirects(first, {
    send: (url) => request(url, options),
    redirect(from, _status, location) {
      const url = new URL(location, from);
      if (!isHttp(url)) throw new InstallError('UNAVAILABLE', 'the server redirects to a URL that is not HTTP(S).');
      // Send the credentials only to the origin that they were given for.
      if (url.origin === first.origin) Object.assign(url, { username: first.username, password: first.password });
      return url;
    },
  });
  const { statusCode = 0 } = response;
  if (statusCode === 200) return response;
  response.destroy();
  throw new InstallError(
    CODE_OF_STATUS[statusCode] ?? 'UNAVAILABLE',
    `the server answered ${statusCode}. Check the URL.`,
  );
}

function request(url: URL, { signal, stallMs = STALL_MS }: DownloadOptions): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const headers = { 'accept-encoding': 'identity', 'user-agent': 'outrigger', connection: 'close' };
    let response: IncomingMessage | undefined;
    const sent = (url.protocol === 'https:' ? getHttps : getHttp)(url, { headers, signal, timeout: stallMs })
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
