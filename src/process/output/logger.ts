import pino, { type Logger } from 'pino';
import { PluginError, printable, quote } from '#core';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/** JSON lines on stderr: stdout belongs to the application. Each is written at once, so an exit loses none. */
export function defaultLogger(): Logger {
  const level = process.env.OUTRIGGER_LOG?.trim().toLowerCase() || 'warn';
  if (!LEVELS.includes(level)) {
    throw new PluginError('INVALID_CONFIG', `OUTRIGGER_LOG is ${quote(level)}. Use one of ${LEVELS.join(', ')}.`);
  }
  // JSON escapes only the lower control characters, and a terminal acts on the upper ones too.
  return pino({ level, base: null, hooks: { streamWrite: printable } }, pino.destination({ dest: 2, sync: true }));
}
