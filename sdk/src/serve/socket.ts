import { once } from 'node:events';
import { lstatSync, mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { PluginDefinition } from '../core/plugin/definition.js';
import { ENV } from '../core/protocol.js';
import { type Address, parseTarget } from '../core/transport/address.js';
import {
  canHoldSockets,
  type Listener,
  type ListenPlace,
  listenAt,
  listenIn,
} from '../core/transport/server/listener.js';
import { shareWithGroup } from '../core/transport/server/socket-group.js';

/** Decides where this plugin's servers listen. Creates a directory on first use, and only if the host gave none. */
export class Sockets {
  readonly network: Address['network'];
  readonly fixedAddress: Address | undefined;
  #ownDir: string | undefined;

  constructor({ listen, network }: PluginDefinition) {
    this.fixedAddress = listen === undefined ? undefined : parseTarget(listen);
    this.network = this.fixedAddress?.network ?? network ?? (process.platform === 'win32' ? 'tcp' : 'unix');
  }

  place(): ListenPlace {
    const { env } = process;
    if (this.network === 'tcp') {
      const minPort = Number(env[ENV.minPort]) || 0;
      const defaultMaxPort = minPort === 0 ? 0 : 65535;
      return { network: 'tcp', minPort, maxPort: Number(env[ENV.maxPort]) || defaultMaxPort };
    }
    const group = env[ENV.socketGroup] || undefined;
    return { network: 'unix', group, dir: env[ENV.socketDir] || this.#makeDir(group) };
  }

  async listen(): Promise<Listener> {
    const address = this.fixedAddress;
    if (!address) return listenIn(this.place());
    if (address.network === 'unix' && (await isStale(address.address))) rmSync(address.address);
    return listenAt(address, { exclusive: false });
  }

  remove(): void {
    if (this.#ownDir) rmSync(this.#ownDir, { recursive: true, force: true });
  }

  #makeDir(group: string | undefined): string {
    if (!this.#ownDir) {
      const parent = canHoldSockets(join(tmpdir(), 'outrigger-XXXXXX')) ? tmpdir() : '/tmp';
      this.#ownDir = mkdtempSync(join(parent, 'outrigger-'));
      if (group) shareWithGroup(this.#ownDir, group, 0o770);
    }
    return this.#ownDir;
  }
}

/** True for a socket that a killed process left behind. Any other file at the path is kept, and listening fails. */
async function isStale(path: string): Promise<boolean> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return false;
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ECONNREFUSED';
  } finally {
    socket.destroy();
  }
}
