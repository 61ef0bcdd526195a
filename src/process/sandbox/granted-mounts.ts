import { stat } from 'node:fs/promises';
import { noop } from '#core';
import { unlessMachineFault } from '../../config/machine-fault.js';
import { noteMount } from '../../permissions/files/mounted.js';

/** The granted files and folders that one sandbox shows. A mount does not follow when its path gets a new file. */
export class GrantedMounts {
  readonly #releases: (() => void)[];

  static async of(paths: readonly string[]): Promise<GrantedMounts> {
    const identities = await Promise.all(paths.map((path) => identityOf(path).catch(unlessMachineFault)));
    return new GrantedMounts(new Map(paths.map((path, index) => [path, identities[index]])));
  }

  private constructor(private readonly identities: ReadonlyMap<string, string | undefined>) {
    this.#releases = [...identities.keys()].map(noteMount);
  }

  /** A path at which there is now another file than the sandbox shows, as after an editor's save. */
  readonly replacedMount = async (): Promise<string | undefined> => {
    for (const [path, mounted] of this.identities) {
      const present = await identityOf(path).catch(noop);
      if (present !== undefined && present !== mounted) return path;
    }
    return undefined;
  };

  readonly release = (): void => {
    for (const release of this.#releases.splice(0)) release();
  };
}

async function identityOf(path: string): Promise<string> {
  const { dev, ino } = await stat(path, { bigint: true });
  return `${dev}:${ino}`;
}
