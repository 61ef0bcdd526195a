import { basename, resolve } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import { fileURLToPath } from 'node:url';
import { PluginError, quote } from '#core';

/** Where a plugin is installed from. */
export interface Origin {
  /** Undefined for a local source. */
  readonly url: URL | undefined;
  /** An absolute path, or the URL without the parts that may be secret. For messages and the lock file. */
  readonly displayName: string;
  /** The last part of the source's path. */
  readonly fileName: string;
}

export function originOf(source: string | URL): Origin {
  const text = String(source);
  if (text === '') throw new PluginError('INVALID_ARGUMENT', 'The source is empty. Give a path or an HTTP(S) URL.');
  if (!(source instanceof URL) && !/^\s*([a-z][a-z\d+.-]+:\/\/|https?:)/i.test(text)) return local(text);
  // Neither the text nor the parser's error is passed on, since they may hold a password.
  if (!URL.canParse(text)) throw new PluginError('INVALID_ARGUMENT', 'The source is not a valid URL.');
  const url = new URL(text);
  if (url.protocol === 'file:' && url.host === '') return local(fileURLToPath(url));
  if (!isHttp(url)) {
    const message = `A plugin cannot be installed from this ${quote(url.protocol)} URL. Give a path or an HTTP(S) URL.`;
    throw new PluginError('INVALID_ARGUMENT', message);
  }
  return { url, displayName: url.origin + url.pathname, fileName: percentDecoded(basename(url.pathname)) };
}

export function isHttp({ protocol }: URL): boolean {
  return protocol === 'http:' || protocol === 'https:';
}

function local(path: string): Origin {
  const displayName = resolve(path);
  return { url: undefined, displayName, fileName: basename(displayName) };
}
