import { existsSync, lstatSync, mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import {
  type Address,
  canHoldSockets,
  type ListenPlace,
  messageOf,
  noop,
  PluginError,
  quote,
  shareWithGroup,
  systemTime,
} from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { reapPath } from '../../process/reaper.js';
import type { ConnectOptions } from '../options.js';

const PREFIX = 'outrigger-';
/** The mode of each folder that has held sockets, to make it again after a cleaner or a deploy has removed it. */
const parentModes = new Map<string, number>();

/** One plugin's private directory. It is removed with the plugin, or by the reaper if the host dies. */
export class SocketDir {
  readonly path: string;
  readonly #owned = new Map<string, () => void>();
  readonly #createdAt = systemTime();

  constructor(private readonly options: ConnectOptions) {
    this.path = makePrivateDir(parentDir(options.socketDir));
    this.#own(this.path);
    try {
      if (options.socketGroup !== undefined) shareWithGroup(this.path, String(options.socketGroup), 0o770);
    } catch (error) {
      rmSync(this.path, { recursive: true });
      this.disown();
      throw error;
    }
  }

  /** Where the host listens for a plugin that itself listens on `network`. */
  place(network: Address['network']): ListenPlace {
    const { portRange, socketGroup } = this.options;
    return network === 'unix'
      ? { network, dir: this.path, group: socketGroup?.toString() }
      : { network, minPort: portRange?.min ?? 0, maxPort: portRange?.max ?? 0 };
  }

  /**
   * Old Go plugins put their socket in the temporary directory, and leave it there when they are killed. A plugin
   * can name any path, so only a new socket with the name that Go gives it is taken over.
   */
  adoptStray({ network, address }: Address, pluginTmpDir: string = '/tmp'): void {
    const hasGoName = dirname(address) === resolve(pluginTmpDir) && /^plugin\d+$/.test(basename(address));
    if (network !== 'unix' || !hasGoName) return;
    const stats = lstatSync(address, { throwIfNoEntry: false });
    // File times come from a coarser clock.
    if (stats?.isSocket() && stats.ctimeMs >= this.#createdAt - 50) this.#own(address);
  }

  async remove(): Promise<void> {
    // What cannot be removed, such as a file of another user's, is no reason to fail a close.
    await Promise.all([...this.#owned.keys()].map((path) => rm(path, { recursive: true, force: true }).catch(noop)));
    this.disown();
  }

  /** Lets the directory outlive the host. */
  disown(): void {
    for (const release of this.#owned.values()) release();
  }

  #own(path: string): void {
    this.#owned.set(path, reapPath(path));
  }
}

function makePrivateDir(parent: string): string {
  try {
    const mode = parentModes.get(parent);
    if (mode !== undefined && !existsSync(parent)) mkdirSync(parent, { recursive: true, mode });
    parentModes.set(parent, statSync(parent).mode & 0o7777);
    return mkdtempSync(join(parent, PREFIX));
  } catch (cause) {
    const why = machineFaultOf(cause) ?? messageOf(cause);
    const message = `its socket directory cannot be made in ${quote(parent)}: ${why}. To use another folder, set the option socketDir.`;
    throw new PluginError('SPAWN_FAILED', message, { cause });
  }
}

function parentDir(chosen: string | undefined): string {
  const parent = resolve(chosen ?? tmpdir());
  if (process.platform === 'win32' || canHoldSockets(join(parent, `${PREFIX}XXXXXX`))) return parent;
  if (chosen === undefined) return '/tmp';
  throw new Error(`socketDir ${quote(parent)} cannot hold sockets: its path must have at most 69 bytes, and no "|"`);
}
