import type { Counter, Gauge, Registry } from 'prom-client';
import { noop } from '#core';
import type { Instance } from '../../instance/instance.js';
import { usageOf } from '../../process/usage/usage.js';

/** The two metrics of one scrape share a look at the processes. */
const MAX_AGE_MS = 50;
const byRegistry = new WeakMap<Registry, UsageMetrics>();

/** The memory and the processor time of the plugins of all hosts on one registry, read when it is scraped. */
export class UsageMetrics {
  /** The live processes, each with the seconds that have been counted for it. */
  readonly #processes = new Map<number, { plugin: string; cpuSeconds: number }>();
  readonly #memory: Gauge;
  readonly #cpu: Counter;

  static on(library: typeof import('prom-client'), registry: Registry): UsageMetrics {
    const known = registry.getSingleMetric('outrigger_memory_bytes') && byRegistry.get(registry);
    const metrics = known || new UsageMetrics(library, registry);
    byRegistry.set(registry, metrics);
    return metrics;
  }

  private constructor({ Counter, Gauge }: typeof import('prom-client'), registry: Registry) {
    // A scrape that cannot read the processes gives the figures of the one before.
    const shared = { labelNames: ['plugin'], registers: [registry], collect: () => this.#collect().catch(noop) };
    this.#memory = new Gauge({ ...shared, name: 'outrigger_memory_bytes', help: 'Resident memory of its processes.' });
    this.#cpu = new Counter({
      ...shared,
      name: 'outrigger_cpu_seconds_total',
      help: 'Processor time of its processes.',
    });
  }

  follow({ pid, info, exited }: Instance): void {
    if (pid === undefined) return;
    this.#processes.set(pid, { plugin: info.name, cpuSeconds: 0 });
    void exited.then(() => this.#processes.delete(pid));
  }

  async #collect(): Promise<void> {
    const usages = await usageOf([...this.#processes.keys()], MAX_AGE_MS);
    this.#memory.reset();
    for (const { pid, memoryBytes, cpuSeconds } of usages) {
      const counted = this.#processes.get(pid);
      if (!counted) continue;
      this.#memory.inc({ plugin: counted.plugin }, memoryBytes);
      this.#cpu.inc({ plugin: counted.plugin }, Math.max(0, cpuSeconds - counted.cpuSeconds));
      counted.cpuSeconds = Math.max(counted.cpuSeconds, cpuSeconds);
    }
  }
}
