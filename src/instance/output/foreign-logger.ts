import { inspect } from 'node:util';
import pino, { type Logger } from 'pino';
import { isPromiseLike, noop } from '#core';

/** A logger that takes the message first, such as `console` or winston. */
export interface LevelLogger {
  debug(message: string, fields?: object): unknown;
  info(message: string, fields?: object): unknown;
  warn(message: string, fields?: object): unknown;
  error(message: string, fields?: object): unknown;
}

interface Winston extends LevelLogger {
  readonly writableLength: number;
  log(record: object): unknown;
  on(event: 'error', listener: (error: unknown) => void): unknown;
}

/** winston counts its backlog in lines. */
const ASSUMED_LINE_BYTES = 1024;

const adapters = new WeakMap<object, Logger>();

/** Returns a logger with pino's calling convention as it is. Any other logger gets a pino logger in front of it. */
export function asPino(logger: Logger | LevelLogger): Logger {
  if (takesFieldsFirst(logger)) return logger;
  const options = { level: 'trace', base: null, timestamp: false };
  const adapter = adapters.get(logger) ?? pino(options, new Forwarder(logger));
  adapters.set(logger, adapter);
  return adapter;
}

/** True for pino, and for the loggers that share its interface, such as bunyan's and Fastify's. */
function takesFieldsFirst(logger: object): logger is Logger {
  return hasMethods(logger, 'child', 'trace') && !isWinston(logger);
}

function isWinston(logger: object): logger is Winston {
  return 'transports' in logger && hasMethods(logger, 'log', 'on');
}

function hasMethods(logger: object, ...names: string[]): boolean {
  return names.every((name) => typeof Reflect.get(logger, name) === 'function');
}

/** A pino destination that passes each line to another logger. */
class Forwarder {
  /** pino sets `lastLevel` before each write. The line's own `level` could be a field of the caller. */
  readonly [pino.symbols.needsMetadataGsym] = true;
  lastLevel = 0;
  #onError: (error: unknown) => void = noop;

  constructor(private readonly target: LevelLogger) {}

  get writableLength(): number {
    return isWinston(this.target) ? this.target.writableLength * ASSUMED_LINE_BYTES : 0;
  }

  on(event: 'error', listener: (error: unknown) => void): void {
    this.#onError = listener;
    if (isWinston(this.target)) this.target.on(event, listener);
  }

  write(line: string): void {
    const { level: _level, msg: message = '', ...fields } = JSON.parse(line);
    const result = this.#forward(methodFor(this.lastLevel), String(message), fields);
    if (isPromiseLike(result)) result.then(undefined, this.#onError);
  }

  #forward(level: keyof LevelLogger, message: string, fields: Record<string, unknown>): unknown {
    const { target } = this;
    if (isWinston(target)) {
      const { message: _message, ...rest } = fields;
      return target.log({ ...rest, ...('message' in fields && { _message }), level, message });
    }
    if (Object.keys(fields).length === 0) return target[level](message);
    // Many loggers read a message as a format. A plugin's `%c` would then swallow the fields that name the plugin.
    if (message.includes('%')) return target[level](`${message} ${inspect(fields, { breakLength: Infinity })}`);
    return target[level](message, fields);
  }
}

/** `trace` is not used, because `console.trace` prints a stack. */
function methodFor(level: number): keyof LevelLogger {
  if (level >= 50) return 'error';
  if (level >= 40) return 'warn';
  return level >= 30 ? 'info' : 'debug';
}
