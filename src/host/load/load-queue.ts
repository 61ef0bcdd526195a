import { realpath } from 'node:fs/promises';
import { deferred, noop } from '#core';
import { PendingWork } from '../../supervisor/pending.js';
import type { ConfigEntry } from '../spec/host-config.js';
import type { PluginSource } from '../spec/source.js';

/** A load's place in the order in which plugins take their names. */
export interface NamingOrder {
  /** Resolves when each load before this one has its name, or has failed. */
  readonly ready: Promise<unknown>;
  /** Lets the next load take its name. */
  done(): void;
}

type Load<T> = (source: PluginSource, realPath: string | undefined, order: NamingOrder) => Promise<T>;

interface Job {
  readonly configEntry: ConfigEntry | undefined;
  readonly done: Promise<unknown>;
}

/** The order of concurrent loads and unloads. */
export class LoadQueue {
  /** Every load and unload that is under way. */
  readonly all = new PendingWork();
  /** The loads whose plugins have no name yet. */
  readonly naming = new PendingWork();
  readonly #jobsByRealPath = new Map<string, Set<Job>>();

  /** The loads run in parallel, and take their names in the order given, whichever is ready first. */
  loadAll<T>(sources: readonly PluginSource[], load: Load<T>): Promise<PromiseSettledResult<T>[]> {
    const allNamed = deferred<unknown>();
    void this.naming.add(allNamed.promise);
    const loadInOrder = async (): Promise<PromiseSettledResult<T>[]> => {
      const realPaths = await Promise.all(sources.map(({ path }) => path && realpath(path).catch(() => path)));
      let earlierAreNamed: Promise<unknown> = Promise.resolve();
      const loads = sources.map((source, index) => {
        const realPath = realPaths[index];
        const named = deferred();
        const order: NamingOrder = { ready: earlierAreNamed, done: named.resolve };
        // A load that waits for another of its path holds up nobody, since that other load may be waiting for them.
        if (realPath && this.#jobsAhead(realPath, source).length > 0) order.done();
        const loading = this.forPath(realPath, source, () => load(source, realPath, order));
        earlierAreNamed = order.ready.then(() => Promise.race([named.promise, loading.catch(noop)]));
        return loading;
      });
      allNamed.resolve(earlierAreNamed);
      return Promise.allSettled(loads);
    };
    return this.all.add(loadInOrder());
  }

  /** Runs `work` after the earlier loads and unloads of the same real path, so that two loads give one plugin. */
  forPath<T>(realPath: string | undefined, source: PluginSource, work: () => Promise<T>): Promise<T> {
    if (realPath === undefined) return this.all.add(work());
    const result = Promise.all(this.#jobsAhead(realPath, source).map(({ done }) => done)).then(work);
    const jobs = this.#jobsByRealPath.get(realPath) ?? new Set();
    const job: Job = {
      configEntry: source.configEntry,
      done: result.catch(noop).then(() => {
        jobs.delete(job);
        if (jobs.size === 0) this.#jobsByRealPath.delete(realPath);
      }),
    };
    this.#jobsByRealPath.set(realPath, jobs.add(job));
    return this.all.add(result);
  }

  /**
   * Two configuration entries with one path are two plugins. They do not wait for each other: one may need the other.
   */
  #jobsAhead(realPath: string, { configEntry }: PluginSource): Job[] {
    const jobs = [...(this.#jobsByRealPath.get(realPath) ?? [])];
    return jobs.filter((job) => !job.configEntry || !configEntry || job.configEntry === configEntry);
  }
}
