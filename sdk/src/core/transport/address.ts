import { BlockList, isIP } from 'node:net';
import type { ServerAddress } from '../call/call.js';
import { quote } from '../text.js';

/** Where a server listens: the path of a Unix socket, or `host:port`. */
export interface Address {
  readonly network: 'unix' | 'tcp';
  readonly address: string;
}

/** Validates an address that the other process sent. Throws an Error that says what is wrong. */
export function toAddress(network: string, address: string): Address {
  if (network !== 'unix' && network !== 'tcp') throw new Error(`the network ${quote(network)} is not unix or tcp`);
  if (network === 'tcp') splitHostPort(address);
  else if (!/^[^\0\r\n]+$/.test(address)) throw new Error(`${quote(address)} is not the path of a socket`);
  return { network, address };
}

function splitHostPort(address: string): { host: string; port: number } {
  const [, bracketed, plain, port] = /^(?:\[([\da-fA-F:.]+)\]|([\w.-]*)):(\d{1,5})$/.exec(address) ?? [];
  if (port === undefined || Number(port) > 65535) throw new Error(`${quote(address)} is not a host:port address`);
  return { host: bracketed ?? plain ?? '', port: Number(port) };
}

/** Parses `unix:/path`, `unix:///path` or `host:port`. Undefined for other targets, which may be several servers. */
export function parseTarget(target: string): Address | undefined {
  const path = /^unix:(?:\/\/(?=\/))?(.+)$/.exec(target)?.[1];
  try {
    return path === undefined ? toAddress('tcp', target) : toAddress('unix', path);
  } catch {
    return undefined;
  }
}

/** A gRPC target that does not name one host is kept whole. */
export function serverAddressOf(server: Address | string): ServerAddress {
  const parsed = typeof server === 'string' ? parseTarget(server.replace(/^dns:(\/\/[^/]*\/)?(?!\d+$)/, '')) : server;
  if (!parsed) return { address: server as string };
  const where = socketOptions(parsed);
  return 'path' in where ? { address: where.path } : { address: where.host, port: where.port };
}

export function grpcTarget({ network, address }: Address): string {
  return network === 'unix' ? `unix:${address}` : address;
}

/** The address as `net.connect` and `server.listen` take it. */
export function socketOptions({ network, address }: Address): { path: string } | { host: string; port: number } {
  return network === 'unix' ? { path: address } : splitHostPort(address);
}

/** True if only this machine can reach the address. The only local name is `localhost`: others can resolve anywhere. */
export function isLocal({ network, address }: Address): boolean {
  if (network === 'unix') return true;
  const { host } = splitHostPort(address);
  const family = isIP(host);
  if (family === 0) return host === 'localhost';
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(host, family === 6 ? 'ipv6' : 'ipv4');
}

export function assertLocal(address: Address): Address {
  if (!isLocal(address)) throw new Error(`${quote(address.address)} is not a loopback address, so it is not dialled`);
  return address;
}
