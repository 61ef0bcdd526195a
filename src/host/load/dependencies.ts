import { coerce, satisfies, valid, validRange } from 'semver';
import { didYouMean, PluginError, quote, unlessAborted, type wire } from '#core';
import { PendingWork } from '../../supervisor/pending.js';
import type { LoadedPlugin } from './loaded-plugin.js';

/** Which plugin needs which, and the waiting for them. */
export class Needs {
  /** The loads whose plugins have no name yet. Until they have, no need can be said to be missing. */
  readonly naming = new PendingWork();
  /** The needs of starts that are under way, which may be more than their entries have. */
  readonly #waiting = new Set<{ name: string; needs: readonly wire.Need[] }>();

  /** The plugins that are being unloaded. What they need has to wait for them. */
  readonly leaving = new Set<LoadedPlugin>();

  constructor(private readonly entries: ReadonlyMap<string, LoadedPlugin>) {}

  /** Resolves when all that `name` needs is up. Throws if something is missing, of the wrong version, or in a cycle. */
  async meet(name: string, needs: readonly wire.Need[], signal: AbortSignal): Promise<void> {
    if (needs.length === 0) return;
    const start = { name, needs };
    this.#waiting.add(start);
    try {
      if (needs.some((need) => !this.entries.has(need.name))) await unlessAborted(this.naming.finished(), signal);
      const cycle = this.#pathBack([name], new Set());
      if (cycle) {
        const message = `Plugin ${quote(name)} needs itself: ${cycle.map(quote).join(' → ')}. Take out one of these needs.`;
        throw new PluginError('INVALID_CONFIG', message, { plugin: name, details: { cycle } });
      }
      await unlessAborted(Promise.all(needs.map((need) => this.#await(name, need))), signal);
    } finally {
      this.#waiting.delete(start);
    }
  }

  dependentsOf({ name }: LoadedPlugin): LoadedPlugin[] {
    return [...new Set([...this.entries.values(), ...this.leaving])].filter((plugin) =>
      plugin.needs.some((need) => need.name === name),
    );
  }

  /** Throws if a plugin that is loaded could not do with this version of `needed`. */
  checkSuccessor(needed: LoadedPlugin, version: string | undefined): void {
    for (const { name, needs } of this.dependentsOf(needed)) {
      for (const need of needs.filter((each) => each.name === needed.name)) checkVersion(name, need, version);
    }
  }

  async #await(name: string, need: wire.Need): Promise<void> {
    const plugin = this.entries.get(need.name);
    if (plugin && this.leaving.has(plugin)) throw unmet(name, need, 'is being unloaded.');
    if (!plugin)
      throw unmet(
        name,
        need,
        `is not loaded.${didYouMean(
          need.name,
          [...this.entries.keys()].filter((other) => other !== name),
        )}`,
      );
    await plugin.supervisor.whenUp().catch((cause) => {
      throw unmet(name, need, 'has not started.', cause);
    });
    checkVersion(name, need, plugin.status().version);
  }

  /** A way along the needs from the end of `path` to its beginning. */
  #pathBack(path: string[], seen: Set<string>): string[] | undefined {
    const last = path.at(-1) as string;
    const starts = [...this.#waiting].filter(({ name }) => name === last);
    for (const { name } of [...starts.flatMap(({ needs }) => needs), ...(this.entries.get(last)?.needs ?? [])]) {
      if (name === path[0]) return [...path, name];
      const found = seen.has(name) ? undefined : this.#pathBack([...path, name], seen.add(name));
      if (found) return found;
    }
    return undefined;
  }
}

/** `details.needs` names the plugin whose coming would mend it. */
export function unmet(plugin: string, { name }: Pick<wire.Need, 'name'>, how: string, cause?: unknown): PluginError {
  const message = `Plugin ${quote(plugin)} needs ${quote(name)}, which ${how}`;
  return new PluginError('NOT_FOUND', message, { plugin, cause, details: { needs: name } });
}

function checkVersion(plugin: string, { name, range }: wire.Need, version: string | undefined): void {
  if (range === '*') return;
  if (validRange(range) === null) {
    const message = `Plugin ${quote(plugin)} needs ${quote(name)} in ${quote(range)}, which is not a range such as "^1.2".`;
    throw new PluginError('INVALID_CONFIG', message, { plugin });
  }
  // A version such as 1.10 is 1.10.0.
  const exact = valid(version) ?? coerce(version);
  if (exact && satisfies(exact, range, { includePrerelease: true })) return;
  const found = version === undefined ? 'has no version' : `is ${quote(version)}`;
  const message = `Plugin ${quote(plugin)} needs ${quote(name)} in the versions ${quote(range)}, and it ${found}.`;
  throw new PluginError('VERSION_MISMATCH', message, { plugin, details: { needs: name } });
}
