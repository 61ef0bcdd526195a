import { noop } from '#core';
import type { ConfigEntry } from '../spec/host-config.js';

interface Job {
  readonly configEntry: ConfigEntry | undefined;
  readonly done: Promise<unknown>;
}

/**
 * Makes the loads and unloads of one real path take turns, so that two loads give one plugin. Two listings of a path
 * are two plugins, and do not wait for each other: the first may need the second.
 */
export class PathQueue {
  readonly #jobs = new Map<string, Set<Job>>();

  wouldWait(path: string, configEntry: ConfigEntry | undefined): boolean {
    return this.#ahead(path, configEntry).length > 0;
  }

  add<T>(path: string, configEntry: ConfigEntry | undefined, work: () => Promise<T>): Promise<T> {
    const result = Promise.all(this.#ahead(path, configEntry).map(({ done }) => done)).then(work);
    const jobs = this.#jobs.get(path) ?? new Set();
    const job: Job = {
      configEntry,
      done: result.catch(noop).then(() => {
        jobs.delete(job);
        if (jobs.size === 0) this.#jobs.delete(path);
      }),
    };
    this.#jobs.set(path, jobs.add(job));
    return result;
  }

  #ahead(path: string, configEntry: ConfigEntry | undefined): Job[] {
    return [...(this.#jobs.get(path) ?? [])].filter(
      (job) => !job.configEntry || !configEntry || job.configEntry === configEntry,
    );
  }
}
