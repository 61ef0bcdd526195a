import { coerce, satisfies, valid, validRange } from 'semver';
import { clip, didYouMean, messageOf, PluginError, quote, unlessAborted, type wire } from '#core';
import type { PendingWork } from '../../supervisor/pending.js';
import type { Supervisor } from '../../supervisor/supervisor.js';

/** What has to be known of a plugin to order it among the others. */
export interface Dependency {
  readonly name: string;
  readonly needs: readonly wire.Need[];
  readonly supervisor: Pick<Supervisor, 'whenUp'>;
  status(): { readonly version: string | undefined };
}

/** Which plugin needs which, and the wait of a start for the plugins that it needs. */
export class Dependencies<Plugin extends Dependency> {
  /** The plugins that are being unloaded. Their own dependencies have to wait for them. */
  readonly leaving = new Set<Plugin>();
  /** The starts that are waiting. A new version may need more than the loaded plugin does. */
  readonly #waiting = new Set<Pick<Dependency, 'name' | 'needs'>>();

  constructor(
    private readonly plugins: ReadonlyMap<string, Plugin>,
    /** The loads whose plugins have no name yet. Until they have, no dependency can be said to be missing. */
    private readonly naming: PendingWork,
    /** Why the plugin with this name is not loaded, if that is known. */
    private readonly whyAbsent: (name: string) => PluginError | undefined,
  ) {}

  /** Resolves when all that `name` needs is up. Throws if something is missing, of the wrong version, or in a cycle. */
  async waitFor(name: string, needs: readonly wire.Need[], signal: AbortSignal): Promise<void> {
    if (needs.length === 0) return;
    const start = { name, needs };
    this.#waiting.add(start);
    try {
      if (needs.some((need) => !this.plugins.has(need.name))) await unlessAborted(this.naming.finished(), signal);
      const cycle = this.#findCycle([name], new Set());
      if (cycle) {
        const message = `Plugin ${quote(name)} needs itself: ${cycle.map(quote).join(' → ')}. Remove one of these dependencies.`;
        throw new PluginError('INVALID_CONFIG', message, { plugin: name, details: { cycle } });
      }
      await unlessAborted(Promise.all(needs.map((need) => this.#waitForOne(name, need))), signal);
    } finally {
      this.#waiting.delete(start);
    }
  }

  dependentsOf({ name }: Plugin): Plugin[] {
    const all = new Set([...this.plugins.values(), ...this.leaving]);
    return [...all].filter(({ needs }) => needs.some((need) => need.name === name));
  }

  /** For a reload. Throws if a loaded plugin does not accept this version of `dependency`. */
  assertAllowsVersion(dependency: Plugin, version: string | undefined): void {
    for (const { name, needs } of this.dependentsOf(dependency)) {
      const needsOnIt = needs.filter((need) => need.name === dependency.name);
      for (const need of needsOnIt) checkVersion(name, need, version, `the new code of ${quote(need.name)}`);
    }
  }

  async #waitForOne(name: string, need: wire.Need): Promise<void> {
    const dependency = this.plugins.get(need.name);
    if (!dependency) {
      const others = [...this.plugins.keys()].filter((other) => other !== name);
      // Only its text is kept. Plugins that lack each other would otherwise build a chain of causes without end.
      const absence = this.whyAbsent(need.name);
      throw unmetDependency(
        name,
        need,
        `is not loaded.${absence ? reasonLine(absence) : didYouMean(need.name, others)}`,
      );
    }
    if (this.leaving.has(dependency)) throw unmetDependency(name, need, 'is being unloaded.');
    await dependency.supervisor.whenUp().catch((cause) => {
      throw unmetDependency(name, need, 'has not started, or has stopped working.', cause);
    });
    checkVersion(name, need, dependency.status().version);
  }

  /** Follows the dependencies from the end of `path`. Returns the whole cycle if they lead back to its beginning. */
  #findCycle(path: string[], seen: Set<string>): string[] | undefined {
    const last = path.at(-1) as string;
    const ofStarts = [...this.#waiting].flatMap(({ name, needs }) => (name === last ? needs : []));
    const ofLoaded = this.plugins.get(last)?.needs ?? [];
    for (const { name } of [...ofStarts, ...ofLoaded]) {
      if (name === path[0]) return [...path, name];
      const cycle = seen.has(name) ? undefined : this.#findCycle([...path, name], seen.add(name));
      if (cycle) return cycle;
    }
    return undefined;
  }
}

export function unmetDependency(plugin: string, { name }: { name: string }, how: string, cause?: unknown): PluginError {
  const message = `Plugin ${quote(plugin)} needs ${quote(name)}, which ${how}${cause ? reasonLine(cause) : ''}`;
  return new PluginError('NOT_FOUND', message, { plugin, cause, details: { needs: name } });
}

function reasonLine(cause: unknown): string {
  return `\n${clip(messageOf(cause), 500)}`;
}

/** The plugin whose load would fix the error, or the empty string. */
export function missingDependencyOf({ details, grpcStatus }: PluginError): string {
  // The details of a hook's error are the plugin's own.
  if (grpcStatus !== undefined) return '';
  return (details as { needs?: string } | undefined)?.needs ?? '';
}

/** `holder` is what has `version`, in the words of the error. */
function checkVersion(
  plugin: string,
  { name, range }: wire.Need,
  version: string | undefined,
  holder = quote(name),
): void {
  if (range === '*') return;
  const needs = `Plugin ${quote(plugin)} needs ${quote(name)} at version ${quote(range)}`;
  if (validRange(range) === null) {
    throw new PluginError('INVALID_CONFIG', `${needs}, which is not a range such as "^1.2".`, { plugin });
  }
  // A version such as 1.10 is 1.10.0.
  const exact = valid(version) ?? coerce(version);
  if (exact && satisfies(exact, range, { includePrerelease: true })) return;
  const found = version === undefined ? 'has no version' : `has version ${quote(version)}`;
  throw new PluginError('VERSION_MISMATCH', `${needs}, but ${holder} ${found}.`, { plugin, details: { needs: name } });
}
