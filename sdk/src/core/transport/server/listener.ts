import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { quote } from '../../text.js';
import { type Address, socketOptions } from '../address.js';
import { shareWithGroup } from './socket-group.js';

/** Where a side opens its servers: in a private directory, or on loopback. */
export type ListenPlace =
  { network: 'unix'; dir: string; group: string | undefined } | { network: 'tcp'; minPort: number; maxPort: number };

export interface Listener {
  readonly server: Server;
  readonly address: Address;
}

/** The size of `sun_path` on macOS, less its terminator. Linux allows 107. A longer path is silently truncated. */
const MAX_SOCKET_PATH_BYTES = 103;
/** Enough for a socket's file name. Go's names are `plugin` and up to ten digits. */
const SOCKET_NAME_BYTES = 17;

/** Whether sockets in `dir` have paths that the system can bind and the handshake line can carry. */
export function canHoldSockets(dir: string): boolean {
  return Buffer.byteLength(dir) + SOCKET_NAME_BYTES <= MAX_SOCKET_PATH_BYTES && !/[|\r\n]/.test(dir);
}

/** In a cluster, the workers share an address unless it is `exclusive`. Port 0 counts as one address. */
export async function listenAt(address: Address, { exclusive = true } = {}): Promise<Listener> {
  if (address.network === 'unix' && Buffer.byteLength(address.address) > MAX_SOCKET_PATH_BYTES) {
    throw new Error(`the socket path ${quote(address.address)} is longer than ${MAX_SOCKET_PATH_BYTES} bytes`);
  }
  const where = socketOptions(address);
  const anyHost = 'host' in where && where.host === '';
  const server = createServer().listen({ ...(anyHost ? { port: where.port } : where), exclusive });
  await once(server, 'listening');
  if (address.network === 'unix') return { server, address };
  const { port } = server.address() as AddressInfo;
  return { server, address: { network: 'tcp', address: address.address.replace(/\d+$/, String(port)) } };
}

export async function listenIn(place: ListenPlace): Promise<Listener> {
  if (place.network === 'tcp') return listenOnFreePort(place.minPort, place.maxPort);
  const path = join(place.dir, `${Math.random().toString(36).slice(2, 12)}.sock`);
  const listener = await listenAt({ network: 'unix', address: path });
  try {
    if (place.group !== undefined) shareWithGroup(path, place.group, 0o660);
    return listener;
  } catch (error) {
    listener.server.close();
    throw error;
  }
}

async function listenOnFreePort(minPort: number, maxPort: number): Promise<Listener> {
  for (let port = minPort; port <= maxPort; port++) {
    try {
      return await listenAt({ network: 'tcp', address: `127.0.0.1:${port}` });
    } catch (error) {
      if (!['EADDRINUSE', 'EACCES'].includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
    }
  }
  throw new Error(`no port from ${minPort} to ${maxPort} is free`);
}
