import type { LookupAddress } from 'node:dns';
import { BlockList } from 'node:net';
import { type Endpoint, isGranted, parseEndpoint } from './endpoints.js';

// This machine, private and link-local networks, multicast and reserved ranges, and tunnels that could lead to them.
const INTERNAL_V4 = [
  ['0.0.0.0', 8],
  ['10.0.0.0', 8],
  ['100.64.0.0', 10],
  ['127.0.0.0', 8],
  ['169.254.0.0', 16],
  ['172.16.0.0', 12],
  ['192.0.0.0', 24],
  ['192.168.0.0', 16],
  ['198.18.0.0', 15],
  ['224.0.0.0', 3],
] as const;
const INTERNAL_V6 = [
  ['::', 96],
  ['64:ff9b:1::', 48],
  ['2001::', 32],
  ['2002::', 16],
  ['fc00::', 6],
] as const;

let internal: BlockList | undefined;

function internalRanges(): BlockList {
  const ranges = new BlockList();
  for (const [start, bits] of INTERNAL_V4) {
    // BlockList matches ::ffff:a.b.c.d against IPv4 ranges by itself, but not NAT64 addresses.
    ranges.addSubnet(start, bits, 'ipv4');
    ranges.addSubnet(`64:ff9b::${start}`, 96 + bits, 'ipv6');
  }
  for (const [start, bits] of INTERNAL_V6) ranges.addSubnet(start, bits, 'ipv6');
  return ranges;
}

export function addressText({ address, family }: LookupAddress, port: string): string {
  return `${family === 6 ? `[${address}]` : address}:${port}`;
}

/**
 * Whether a granted host name may be reached at this address. The owner of a name controls its addresses, so an
 * internal address needs its own grant. The exception is `localhost` with a loopback address.
 */
export function mayConnect({ host, port }: Endpoint, found: LookupAddress, network?: readonly string[]): boolean {
  const { address, family } = found;
  if (host === 'localhost' && (address === '::1' || address.startsWith('127.'))) return true;
  internal ??= internalRanges();
  if (!internal.check(address, family === 6 ? 'ipv6' : 'ipv4')) return true;
  return isGranted(parseEndpoint(addressText(found, port)), network);
}
