import { BlockList, isIP } from 'node:net';
import { quote } from '#core';
import { InstallError } from './errors.js';

/** curl's port for an HTTP proxy whose URL has none. */
const DEFAULT_PORT = 1080;
const LOOPBACK = 'localhost,127.0.0.0/8,::1';

export interface HttpProxy {
  /** It may hold a password. */
  readonly url: URL;
  /** For messages: the proxy's address and the variable that names it, with no credentials. */
  readonly description: string;
}

/** The proxy that the environment names for `url`, if any. The rules are curl's, except where a comment says so. */
export function proxyFor(url: URL, env: NodeJS.ProcessEnv = process.env): HttpProxy | undefined {
  const host = hostOf(url);
  // curl would send these to the proxy too, where they would mean the proxy's own machine.
  if (isListed(host, LOOPBACK)) return undefined;
  const exceptions = env.no_proxy || env.NO_PROXY || '';
  if (exceptions.trim() === '*' || isListed(host, exceptions)) return undefined;
  const own = url.protocol === 'https:' ? ['https_proxy', 'HTTPS_PROXY'] : httpVariables(env);
  const variable = [...own, 'all_proxy', 'ALL_PROXY'].find((name) => env[name]?.trim());
  return variable === undefined ? undefined : parseProxy(variable, String(env[variable]).trim());
}

/** Under CGI, a request's Proxy header sets HTTP_PROXY. curl therefore never reads it. We ignore it only there. */
function httpVariables(env: NodeJS.ProcessEnv): string[] {
  return env.REQUEST_METHOD ? ['http_proxy'] : ['http_proxy', 'HTTP_PROXY'];
}

/** The URL's host name, without the brackets of an IPv6 address. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, '$1');
}

/** No error shows the text, since it may hold a password. */
function parseProxy(variable: string, text: string): HttpProxy {
  const unusable = (why: string): InstallError =>
    new InstallError('INVALID_CONFIG', `the variable ${variable} ${why}, or add the server's name to no_proxy.`);
  const full = /^[a-z][a-z\d+.-]*:\/\//i.test(text) ? text : `http://${text}`;
  if (!/^https?:/i.test(full)) {
    const kind = /^socks/i.test(full) ? 'a SOCKS proxy' : 'a kind of proxy';
    throw unusable(`names ${kind} that is not supported. Name an http:// or https:// proxy`);
  }
  const url = URL.canParse(full) ? new URL(full) : undefined;
  // An @ after the host means that a / ? or # in the password has ended the host early.
  if (!url || `${url.pathname}${url.search}${url.hash}`.includes('@')) {
    throw unusable('is not a valid URL. Write it as http://user:password@host:port with the password percent-encoded');
  }
  // The parser drops a port of 80, so only the text shows whether a port was given.
  if (url.protocol === 'http:' && !/^http:\/\/[^/?#]*:\d+([/?#]|$)/i.test(full)) url.port = String(DEFAULT_PORT);
  return { url, description: `the proxy ${quote(url.host)} from ${variable}` };
}

/** A name matches itself and its subdomains. An address matches itself and its networks. Nothing is resolved. */
function isListed(host: string, list: string): boolean {
  const patterns = list.toLowerCase().split(/[\s,]+/);
  if (isIP(host)) return patterns.some((pattern) => isInNetwork(host, pattern));
  const name = `.${host.replace(/\.$/, '')}`;
  return patterns.some((pattern) => pattern !== '' && name.endsWith(`.${pattern.replace(/^\.|\.$/g, '')}`));
}

function isInNetwork(address: string, pattern: string): boolean {
  const [, network = '', prefix] = /^\[?([\da-f:.]+)\]?(?:\/(\d+))?$/.exec(pattern) ?? [];
  const allBits = isIP(network) === 4 ? 32 : 128;
  const bits = Number(prefix ?? allBits);
  if (!isIP(network) || bits > allBits) return false;
  const list = new BlockList();
  list.addSubnet(network, bits, familyOf(network));
  return list.check(address, familyOf(address));
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  return isIP(address) === 4 ? 'ipv4' : 'ipv6';
}
