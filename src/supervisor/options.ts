import { z } from 'zod';
import { layered, milliseconds, positiveMilliseconds } from '../config/check.js';

export interface RestartOptions {
  /** How many restarts there may be within `windowMs`. Default: 5. */
  maxRestarts?: number | undefined;
  /** The window in which `maxRestarts` counts. Default: 60,000. */
  windowMs?: number | undefined;
  /** How many restarts there may be with no healthy run between them, however slowly they come. Default: 20. */
  maxConsecutive?: number | undefined;
  /** How long a run must last to count as healthy. Default: 600,000. */
  healthyAfterMs?: number | undefined;
  /**
   * The wait before a restart. It doubles with each one in the window, and up to half is taken off at random. Default:
   * 100.
   */
  minDelayMs?: number | undefined;
  /** The longest wait before a restart. Default: 10,000. */
  maxDelayMs?: number | undefined;
}

export interface HealthOptions {
  /** The time between checks. Default: 5,000. */
  intervalMs?: number | undefined;
  /** A process that gives no good answer for this long is replaced. Default: 30,000. */
  timeoutMs?: number | undefined;
}

export interface RecycleOptions {
  /** The resident memory of a process and its group. It is checked every `health.intervalMs`. */
  maxMemoryBytes?: number | undefined;
}

export interface SupervisionOptions {
  /** Whether a process that has crashed is replaced. Default: true. */
  restart?: boolean | RestartOptions | undefined;
  /** Whether a frozen or unreachable process is found and killed. Default: true. */
  health?: boolean | HealthOptions | undefined;
  /** When a process is replaced though it is healthy. Its calls finish first. Default: never. */
  recycle?: RecycleOptions | undefined;
  /** How many processes serve the plugin. A call goes to the least busy. Default: 1. */
  instances?: number | undefined;
  /** Calls beyond this many on each process wait in the queue. Default: no limit. */
  maxCallsPerInstance?: number | undefined;
  /** How many calls may wait for a process. Further ones fail with `OVERLOADED`. Default: 1,000. */
  maxQueuedCalls?: number | undefined;
  /** Starts the plugin at its first call. Default: false. */
  lazy?: boolean | undefined;
  /** Stops the plugin after this long without a call, until the next. Default: never. */
  idleTimeoutMs?: number | undefined;
  /**
   * How long the old version's calls and streams may go on after a reload, or those of a recycled process. Default:
   * 60,000.
   */
  drainTimeoutMs?: number | undefined;
}

type Complete<T> = { readonly [Key in keyof T]-?: NonNullable<T[Key]> };
export type RestartPolicy = Complete<RestartOptions>;
export type HealthPolicy = Complete<HealthOptions>;

/** The options with their defaults filled in. What is off is undefined. */
export interface Policy extends Complete<Omit<SupervisionOptions, 'restart' | 'health' | 'recycle' | 'idleTimeoutMs'>> {
  readonly restart: RestartPolicy | undefined;
  readonly health: HealthPolicy | undefined;
  readonly recycle: RecycleOptions | undefined;
  readonly idleTimeoutMs: number | undefined;
}

const DEFAULT_RESTART: RestartPolicy = {
  maxRestarts: 5,
  windowMs: 60_000,
  maxConsecutive: 20,
  healthyAfterMs: 600_000,
  minDelayMs: 100,
  maxDelayMs: 10_000,
};
export const DEFAULT_HEALTH: HealthPolicy = { intervalMs: 5000, timeoutMs: 30_000 };

export function policyOf(options: SupervisionOptions): Policy {
  const filledIn = <T extends object>(given: boolean | Partial<T> = true, defaults: T): T | undefined =>
    given === false ? undefined : layered(defaults, given === true ? {} : given);
  return {
    restart: filledIn(options.restart, DEFAULT_RESTART),
    health: filledIn(options.health, DEFAULT_HEALTH),
    recycle: options.recycle,
    instances: options.instances ?? 1,
    maxCallsPerInstance: options.maxCallsPerInstance ?? Number.POSITIVE_INFINITY,
    maxQueuedCalls: options.maxQueuedCalls ?? 1000,
    lazy: options.lazy ?? false,
    idleTimeoutMs: options.idleTimeoutMs,
    drainTimeoutMs: options.drainTimeoutMs ?? 60_000,
  };
}

/** How long a handler may run before it is reported as stuck. It applies even if health checks are off. */
export function stuckTimeoutOf(options: SupervisionOptions): number {
  return (policyOf(options).health ?? DEFAULT_HEALTH).timeoutMs;
}

const count = z.int().min(0);
const restartSchema = z.strictObject({
  maxRestarts: count,
  windowMs: positiveMilliseconds,
  maxConsecutive: count,
  healthyAfterMs: milliseconds,
  minDelayMs: milliseconds,
  maxDelayMs: milliseconds,
} satisfies Record<keyof RestartOptions, z.ZodType>);
const healthSchema = z.strictObject({ intervalMs: positiveMilliseconds, timeoutMs: positiveMilliseconds });

export const supervisionSchema = z
  .strictObject({
    restart: z.union([z.boolean(), restartSchema.partial()], 'must be true, false or an object'),
    health: z.union([z.boolean(), healthSchema.partial()], 'must be true, false or an object'),
    recycle: z.strictObject({ maxMemoryBytes: z.int().min(2 ** 20) }).partial(),
    instances: z.int().min(1).max(256),
    maxCallsPerInstance: count.min(1),
    maxQueuedCalls: count.min(1),
    lazy: z.boolean(),
    idleTimeoutMs: positiveMilliseconds,
    drainTimeoutMs: milliseconds,
  } satisfies Record<keyof SupervisionOptions, z.ZodType>)
  .partial();
