import type { Logger } from 'pino';
import { isPromiseLike, messageOf } from '#core';
import { machineFaultOf } from '../../os/machine-fault.js';

const LEVELS = new Set<PropertyKey>(['trace', 'debug', 'info', 'warn', 'error', 'fatal']);
/** From here on, a plugin that prints much is slowed. */
const BEHIND_BYTES = 2 ** 20;
/** From here on, lines are left out. */
const MAX_BACKLOG_BYTES = 16 * 2 ** 20;

/** What the kinds of destination say of their backlog: a stream, pino's own, and its transport in a worker. */
interface Destination {
  readonly writableLength?: number;
  readonly _len?: number;
  readonly writableNeedDrain?: boolean;
  on?(event: 'error', listener: (error: unknown) => void): unknown;
}

const guards = new WeakMap<object, LogGuard>();
const unguarded = new WeakMap<object, Logger>();

/**
 * A logger that never throws, and whose backlog is bounded. The host logs in the middle of handling a crash, and a
 * plugin decides when. Lines that are lost are counted, and the log says so once it works again.
 */
export function guardLogger(logger: Logger): Logger {
  if (unguarded.has(logger)) return logger;
  const guard = guards.get(logger) ?? new LogGuard(logger);
  guards.set(logger, guard);
  return guard.wrap(logger);
}

/** Whether the reader of a guarded logger's lines does not keep up. */
export function isBehind(logger: Logger): boolean {
  return (guards.get(logger)?.backlogBytes ?? 0) >= BEHIND_BYTES;
}

/** Writes the first of `records` that a guarded logger takes. */
export function logFirstOf(logger: Logger, level: keyof Logger, records: readonly object[], message: string): void {
  const argumentLists = records.map((record) => [record, message]);
  guards.get(logger)?.write(unguarded.get(logger) as Logger, level, argumentLists);
}

class LogGuard {
  readonly #destination: Destination | undefined;
  #lost = 0;
  #why = '';

  constructor(private readonly root: Logger) {
    this.#destination = destinationOf(root);
    // A destination that writes later fails later, and an error that nobody listens for ends the process.
    this.#destination?.on?.('error', this.#lose);
  }

  get backlogBytes(): number {
    const { writableLength, _len: length, writableNeedDrain } = this.#destination ?? {};
    return writableLength ?? length ?? (writableNeedDrain ? BEHIND_BYTES : 0);
  }

  /** A proxy, since a host service gets this as `ctx.log` and may use all that the application's logger has. */
  wrap(logger: Logger): Logger {
    const guarded = new Proxy(logger, {
      get: (_logger, key) => {
        if (LEVELS.has(key)) return (...args: unknown[]) => this.write(logger, key, [args]);
        if (key === 'child') return (...args: unknown[]) => this.wrap(this.#ask(logger, key, args) ?? logger);
        if (key === 'bindings' || key === 'isLevelEnabled') return (...args: unknown[]) => this.#ask(logger, key, args);
        return Reflect.get(logger, key);
      },
    });
    guards.set(guarded, this);
    unguarded.set(guarded, logger);
    return guarded;
  }

  write(logger: Logger, level: PropertyKey, argumentLists: readonly unknown[][]): void {
    if (this.backlogBytes > MAX_BACKLOG_BYTES) {
      if (this.#ask(logger, 'isLevelEnabled', [level]) !== false) this.#lose('its reader did not keep up');
      return;
    }
    for (const args of argumentLists) {
      try {
        const result: unknown = Reflect.apply(Reflect.get(logger, level), logger, args);
        if (isPromiseLike(result)) result.then(undefined, this.#lose);
        else if (this.#lost > 0) this.#reportLoss();
        return;
      } catch (error) {
        if (args === argumentLists.at(-1)) this.#lose(error);
      }
    }
  }

  #ask<T>(logger: Logger, method: string, args: unknown[]): T | undefined {
    try {
      return Reflect.apply(Reflect.get(logger, method), logger, args) as T;
    } catch {
      return undefined;
    }
  }

  readonly #lose = (error: unknown): void => {
    this.#lost++;
    this.#why = machineFaultOf(error) ?? messageOf(error);
  };

  #reportLoss(): void {
    if (this.backlogBytes >= BEHIND_BYTES) return;
    try {
      this.root.warn({ lost: this.#lost }, `${this.#lost} lines are missing from this log: ${this.#why}.`);
      this.#lost = 0;
    } catch {
      // It is tried again after the next line.
    }
  }
}

/** By the symbol's description, since the logger may come from another copy of pino. A child inherits it. */
function destinationOf(logger: object | null): Destination | undefined {
  if (!logger) return undefined;
  const key = Object.getOwnPropertySymbols(logger).find(({ description }) => description === 'pino.stream');
  return key ? Reflect.get(logger, key) : destinationOf(Object.getPrototypeOf(logger));
}
