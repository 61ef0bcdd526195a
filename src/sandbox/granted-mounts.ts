import { stat } from 'node:fs/promises';
import { unlessMachineFault } from '../os/machine-fault.js';
import { registerMount } from '../permissions/files/mounted.js';
import type { PathGrant } from '../permissions/grants.js';

/** For each list of grants, every path that a sandbox has mounted. So a deleted path is noticed when it comes back. */
const everMounted = new WeakMap<readonly PathGrant[], Set<string>>();

/** The granted paths that one sandbox has mounted. A mount keeps the old file when its path gets a new one. */
export class GrantedMounts {
  readonly #releases: (() => void)[];

  static async of(mountedPaths: readonly string[], grants: readonly PathGrant[] = []): Promise<GrantedMounts> {
    const paths = new Set([...(everMounted.get(grants) ?? []), ...mountedPaths]);
    everMounted.set(grants, paths);
    const identities = await Promise.all([...paths].map(async (path) => [path, await identityOf(path)] as const));
    return new GrantedMounts(mountedPaths, new Map(identities));
  }

  private constructor(
    mountedPaths: readonly string[],
    private readonly identities: ReadonlyMap<string, string | undefined>,
  ) {
    this.#releases = mountedPaths.map(registerMount);
  }

  /** Finds a path whose file was replaced, removed or restored since the start, as by an editor's save. */
  readonly replacedMount = async (): Promise<string | undefined> => {
    for (const [path, mounted] of this.identities) {
      if ((await identityOf(path)) !== mounted) return path;
    }
    return undefined;
  };

  readonly release = (): void => {
    for (const release of this.#releases.splice(0)) release();
  };
}

/** Undefined if nothing is there. */
async function identityOf(path: string): Promise<string | undefined> {
  const stats = await stat(path, { bigint: true }).catch(unlessMachineFault);
  return stats && `${stats.dev}:${stats.ino}`;
}
