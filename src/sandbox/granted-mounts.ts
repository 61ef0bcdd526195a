import { stat } from 'node:fs/promises';
import { unlessMachineFault } from '../os/machine-fault.js';
import { registerMount } from '../permissions/files/mounted.js';
import type { PathGrant } from '../permissions/grants.js';

/** For each list of grants, the paths that a sandbox has shown. One that is deleted and comes back is shown again. */
const everShown = new WeakMap<readonly PathGrant[], Set<string>>();

/** The granted files and folders that one sandbox shows. A mount does not follow when its path gets a new file. */
export class GrantedMounts {
  readonly #releases: (() => void)[];

  static async of(shown: readonly string[], grants: readonly PathGrant[] = []): Promise<GrantedMounts> {
    const paths = new Set([...(everShown.get(grants) ?? []), ...shown]);
    everShown.set(grants, paths);
    const identities = await Promise.all([...paths].map(async (path) => [path, await identityOf(path)] as const));
    return new GrantedMounts(shown, new Map(identities));
  }

  private constructor(
    shown: readonly string[],
    private readonly identities: ReadonlyMap<string, string | undefined>,
  ) {
    this.#releases = shown.map(registerMount);
  }

  /** A path at which there is now another file than the sandbox shows, or none, as after an editor's save. */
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
