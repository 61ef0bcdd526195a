import type { Logger } from 'pino';
import { isPromiseLike, messageOf } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';
import { withPrintableError } from './printable-error.js';

const LEVELS = new Set<PropertyKey>(['trace', 'debug', 'info', 'warn', 'error', 'fatal']);
/** Above this backlog, a plugin that prints a lot is slowed down. */
const BACKPRESSURE_BYTES = 2 ** 20;
/** Above this backlog, lines are dropped. */
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;

/** Each kind of destination reports its backlog differently: a stream, pino's own, and pino's transport in a worker. */
interface Destination {
  readonly writableLength?: number;
  readonly _len?: number;
  readonly writableNeedDrain?: boolean;
  on?(event: 'error', listener: (error: unknown) => void): unknown;
}

const guards = new WeakMap<object, LogGuard>();
const unguarded = new WeakMap<object, Logger>();

/**
 * Wraps a logger so that it never throws and its backlog is bounded. This matters because the host logs while it
 * handles a crash, and a plugin controls when that happens. Lost lines are counted, and reported once the log works
 * again.
 */
export function guardLogger(logger: Logger): Logger {
  if (unguarded.has(logger)) return logger;
  const guard = guards.get(logger) ?? new LogGuard(logger);
  guards.set(logger, guard);
  return guard.wrap(logger);
}

/** Whether a guarded logger has a backlog because its reader is too slow. */
export function isBehind(logger: Logger): boolean {
  return (guards.get(logger)?.backlogBytes ?? 0) >= BACKPRESSURE_BYTES;
}

/** Tries `records` in order, and logs the first one that the guarded logger accepts without throwing. */
export function logFirstOf(logger: Logger, level: keyof Logger, records: readonly object[], message: string): void {
  const argumentLists = records.map((record) => [record, message]);
  guards.get(logger)?.write(unguarded.get(logger) as Logger, level, argumentLists);
}

class LogGuard {
  readonly #destination: Destination | undefined;
  #lost = 0;
  #lossReason = '';

  constructor(private readonly root: Logger) {
    this.#destination = destinationOf(root);
    // An asynchronous destination fails with an `error` event, which would crash the process without a listener.
    this.#destination?.on?.('error', this.#recordLoss);
  }

  get backlogBytes(): number {
    const { writableLength, _len: length, writableNeedDrain } = this.#destination ?? {};
    return writableLength ?? length ?? (writableNeedDrain ? BACKPRESSURE_BYTES : 0);
  }

  /** Uses a proxy, because a host service gets the logger as `ctx.log`, and may use any member of the original. */
  wrap(logger: Logger): Logger {
    const guarded = new Proxy(logger, {
      get: (_logger, key) => {
        if (LEVELS.has(key)) return (...args: unknown[]) => this.write(logger, key, [args]);
        if (key === 'child') return (...args: unknown[]) => this.wrap(this.#tryCall(logger, key, args) ?? logger);
        if (key === 'bindings' || key === 'isLevelEnabled') {
          return (...args: unknown[]) => this.#tryCall(logger, key, args);
        }
        return Reflect.get(logger, key);
      },
    });
    guards.set(guarded, this);
    unguarded.set(guarded, logger);
    return guarded;
  }

  write(logger: Logger, level: PropertyKey, argumentLists: readonly unknown[][]): void {
    if (this.backlogBytes > MAX_BACKLOG_BYTES) {
      if (this.#tryCall(logger, 'isLevelEnabled', [level]) !== false) this.#recordLoss('its reader did not keep up');
      return;
    }
    for (const args of argumentLists) {
      try {
        const safeArgs = args.map((arg, index) => (index === 0 ? withPrintableError(arg) : arg));
        const result: unknown = Reflect.apply(Reflect.get(logger, level), logger, safeArgs);
        if (isPromiseLike(result)) result.then(undefined, this.#recordLoss);
        else if (this.#lost > 0) this.#reportLoss();
        return;
      } catch (error) {
        if (args === argumentLists.at(-1)) this.#recordLoss(error);
      }
    }
  }

  #tryCall<T>(logger: Logger, method: string, args: unknown[]): T | undefined {
    try {
      return Reflect.apply(Reflect.get(logger, method), logger, args) as T;
    } catch {
      return undefined;
    }
  }

  readonly #recordLoss = (error: unknown): void => {
    this.#lost++;
    this.#lossReason = machineFaultOf(error) ?? messageOf(error);
  };

  #reportLoss(): void {
    if (this.backlogBytes >= BACKPRESSURE_BYTES) return;
    try {
      this.root.warn({ lost: this.#lost }, `${this.#lost} lines are missing from this log: ${this.#lossReason}.`);
      this.#lost = 0;
    } catch {
      // The report is tried again after the next line.
    }
  }
}

/** The symbol is matched by description, as the logger may come from another copy of pino. A child inherits it. */
function destinationOf(logger: object | null): Destination | undefined {
  if (!logger) return undefined;
  const key = Object.getOwnPropertySymbols(logger).find(({ description }) => description === 'pino.stream');
  return key ? Reflect.get(logger, key) : destinationOf(Object.getPrototypeOf(logger));
}
