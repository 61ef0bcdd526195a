import pino, { type Logger } from 'pino';
import { isPlainObject, messageOf } from '#core';
import { levelFromEnvironment } from '../instance/output/logger.js';
import { noteShown, withoutShownLines } from './shown-lines.js';
import { err, UsageError } from './terminal.js';

const STYLES = { warn: 'yellow', error: 'red', fatal: 'red' } as const;

export interface LogStyle {
  readonly json: boolean | undefined;
  /** The default level. `OUTRIGGER_LOG` overrides it. */
  readonly level: 'info' | 'warn' | 'silent';
  /** Whether to log the host's problems. False if the command prints them itself, or is about only one plugin. */
  readonly problems: boolean;
  readonly isMuted?: () => boolean;
}

/** Writes to stderr, as lines for a person or as JSON. */
export function commandLogger({ json, level: defaultLevel, problems, isMuted }: LogStyle): Logger {
  const level = chooseLevel(defaultLevel);
  const write = (line: string): void => {
    if (isMuted?.()) return;
    const record = JSON.parse(line);
    // A record from a plugin always has `stream`, so a record without it is from the host.
    if (!problems && record.stream === undefined && ('path' in record || 'exitCode' in record)) return;
    if (json) err.json(record);
    else writeReadably(record);
  };
  return pino({ level, base: null, formatters: { level: (label) => ({ level: label }) } }, { write });
}

function chooseLevel(defaultLevel: LogStyle['level']): string {
  try {
    return levelFromEnvironment(defaultLevel);
  } catch (error) {
    // For the command, a wrong variable is like a wrong flag.
    throw new UsageError(messageOf(error));
  }
}

function writeReadably(record: Record<string, unknown>): void {
  const { time, level, plugin, msg = '', stream, err: error, ...fields } = record;
  // In a record from the host, the message already contains these fields.
  const { path: _path, code: _code, exitCode: _exitCode, signal: _signal, ...others } = fields;
  const shownFields = stream === undefined ? others : fields;
  const shown = Object.entries(shownFields).map(([key, value]) => ` ${key}=${JSON.stringify(value)}`);
  const trace = isPlainObject(error) ? (error.stack ?? error.message) : error;
  if (stream !== undefined) noteShown(String(msg));
  err.line(
    ['dim', `${new Date(time as number).toTimeString().slice(0, 8)} `],
    [STYLES[level as keyof typeof STYLES] ?? 'dim', String(level).toUpperCase().padEnd(6)],
    ['bold', plugin === undefined ? '' : `${plugin}: `],
    withoutShownLines(String(msg)).replaceAll('\n', '\n    '),
    ['dim', shown.join('') + (trace === undefined ? '' : `\n${trace}`).replaceAll('\n', '\n    ')],
  );
}
