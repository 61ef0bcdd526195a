import pino, { type Logger } from 'pino';
import { PluginError, printable, quote } from '#core';
import { asPino, type LevelLogger } from './foreign-logger.js';
import { guardLogger } from './guarded-logger.js';
import { StderrDestination } from './stderr-destination.js';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/** Shared by all hosts in this process, so that their lines stay in order. */
const stderr = new StderrDestination();

/** Returns the application's logger, or else the default logger, wrapped so that it never throws. */
export function loggerOf({ logger }: { logger?: Logger | LevelLogger | undefined }): Logger {
  return guardLogger(logger ? asPino(logger) : defaultLogger());
}

/** The level in `OUTRIGGER_LOG`, or else `fallback`. */
export function levelFromEnvironment(fallback: string): string {
  const level = process.env.OUTRIGGER_LOG?.trim().toLowerCase() || fallback;
  if (LEVELS.includes(level)) return level;
  throw new PluginError('INVALID_CONFIG', `OUTRIGGER_LOG is ${quote(level)}. Use one of ${LEVELS.join(', ')}.`);
}

/** JSON lines on stderr: stdout belongs to the application. */
function defaultLogger(): Logger {
  // JSON escapes only the C0 control characters, but a terminal also acts on the C1 ones.
  return pino({ level: levelFromEnvironment('warn'), base: null, hooks: { streamWrite: printable } }, stderr);
}
