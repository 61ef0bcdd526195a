import { performance } from 'node:perf_hooks';
import type { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { type Call, type Middleware, PluginError } from '#core';
import type { Instance } from '../../instance/instance.js';
import type { MetricsRegistry } from '../spec/options.js';
import type { Dropped, HostEvents } from './events.js';
import { UsageMetrics } from './usage-metrics.js';

const MAX_METHODS_USED = 200;
const CALL_BUCKETS = [0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60];
const START_BUCKETS = [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

type MetricClass<M> = new (config: { name: string; help: string; labelNames: string[]; registers: Registry[] }) => M;

/** A host's Prometheus metrics. Hosts that are given the same registry add to the same series. */
export class Metrics {
  /** For each plugin, the methods of other plugins that it has called. */
  readonly #methodsUsed = new Map<string, Set<string>>();
  readonly #starts: Counter;
  readonly #startSeconds: Histogram;
  readonly #processes: Gauge;
  readonly #calls: Counter;
  readonly #callSeconds: Histogram;
  readonly #dropped: Counter;
  readonly #usage: UsageMetrics;
  readonly #events: Partial<Record<keyof HostEvents, Counter>>;

  static async on(registry: MetricsRegistry): Promise<Metrics> {
    return new Metrics(await promClient(), registry as Registry);
  }

  private constructor(library: typeof import('prom-client'), registry: Registry) {
    const { Counter, Gauge, Histogram } = library;
    const metric = <M>(
      Kind: MetricClass<M>,
      suffix: string,
      help: string,
      labels: string[] = [],
      buckets?: number[],
    ): M => {
      const name = `outrigger_${suffix}`;
      const known = registry.getSingleMetric(name) as M | undefined;
      const labelNames = ['plugin', ...labels];
      return known ?? new Kind({ name, help, labelNames, registers: [registry], ...(buckets && { buckets }) });
    };
    this.#starts = metric(Counter, 'starts_total', 'Process starts, by outcome.', ['outcome']);
    this.#startSeconds = metric(Histogram, 'start_duration_seconds', 'Time to the first answer.', [], START_BUCKETS);
    this.#processes = metric(Gauge, 'processes', 'Live plugin processes.');
    this.#calls = metric(Counter, 'calls_total', 'Calls, by outcome.', ['contract', 'method', 'outcome']);
    this.#callSeconds = metric(
      Histogram,
      'call_duration_seconds',
      'Time of a call.',
      ['contract', 'method'],
      CALL_BUCKETS,
    );
    this.#dropped = metric(Counter, 'events_dropped_total', 'Events that a subscriber lost.', ['topic', 'reason']);
    this.#usage = UsageMetrics.on(library, registry);
    this.#events = {
      crashed: metric(Counter, 'crashes_total', 'Processes that ended unasked.'),
      restarted: metric(Counter, 'restarts_total', 'Processes started in place of crashed or recycled ones.'),
      reloaded: metric(Counter, 'reloads_total', 'Switches to a new version.'),
    };
  }

  /** It sees a call as its caller does: waiting and retries count towards its time. */
  readonly middleware: Middleware = async (call, next) => {
    const labels = this.#labelsOf(call);
    const since = performance.now();
    let outcome = 'OK';
    try {
      return await next();
    } catch (error) {
      outcome = outcomeOf(error);
      throw error;
    } finally {
      this.#calls.inc({ ...labels, outcome });
      this.#callSeconds.observe(labels, (performance.now() - since) / 1000);
    }
  };

  /** A plugin that calls another plugin can make up any number of names, and each name would be kept for good. */
  #labelsOf({ plugin, from, method: { contract, name } }: Call): Record<string, string> {
    if (from === undefined) return { plugin, contract, method: name };
    const used = this.#methodsUsed.get(from) ?? new Set<string>();
    const key = `${plugin}/${contract}/${name}`;
    if (used.size < MAX_METHODS_USED) this.#methodsUsed.set(from, used.add(key));
    return used.has(key) ? { plugin, contract, method: name } : { plugin, contract: 'other', method: 'other' };
  }

  observeStart(provisionalName: string, starting: Promise<Instance>): void {
    const since = performance.now();
    starting.then(
      (instance) => {
        const { name: plugin } = instance.info;
        this.#usage.follow(instance);
        this.#starts.inc({ plugin, outcome: 'OK' });
        this.#startSeconds.observe({ plugin }, (performance.now() - since) / 1000);
        this.#processes.inc({ plugin });
        void instance.exited.then(() => this.#processes.dec({ plugin }));
      },
      (error) => this.#starts.inc({ plugin: provisionalName, outcome: outcomeOf(error) }),
    );
  }

  observeDropped({ subscriber, topic, reason, count }: Dropped): void {
    this.#dropped.inc({ plugin: subscriber ?? '', topic, reason }, count);
  }

  observeEvent(event: keyof HostEvents, plugin: string): void {
    this.#events[event]?.inc({ plugin });
  }
}

/** An error that is not ours comes from the caller's own middleware or input stream. */
function outcomeOf(error: unknown): string {
  return error instanceof PluginError ? error.code : 'OTHER';
}

/** An optional peer dependency. Bundlers allow a missing module if its import is inside `try`. */
async function promClient(): Promise<typeof import('prom-client')> {
  try {
    return await import('prom-client');
  } catch (cause) {
    throw new PluginError('INVALID_CONFIG', 'metrics needs the package prom-client. Install it.', { cause });
  }
}
