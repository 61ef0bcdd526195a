import { isPlainObject, type Log } from '#core';

export type Level = keyof Log;

export interface LogLine {
  /** Undefined if the line states no level. */
  readonly level: Level | undefined;
  readonly message: string;
  readonly fields?: Record<string, unknown>;
}

const LEVEL_NAMES = new Map<string, Level>([
  ['trace', 'trace'],
  ['debug', 'debug'],
  ['info', 'info'],
  ['warn', 'warn'],
  ['warning', 'warn'],
  ['err', 'error'],
  ['error', 'error'],
  ['critical', 'error'],
  // Only the host itself can have a fatal error.
  ['fatal', 'error'],
]);
const PINO_LEVELS: Level[] = ['trace', 'debug', 'info', 'warn', 'error'];
/** Matches `[WARN] text`, with or without the timestamp that Go's log package or hclog puts in front. */
const TEXT_LEVEL = /^(?:\d{4}[-/][\d/:.TZ +-]{5,35} )?\[(\w{3,8})\] */;

/** Reads hclog's JSON, pino's JSON, or text. It never throws, whatever the line holds. */
export function parseLogLine(line: string): LogLine {
  const record = line.startsWith('{') && line.endsWith('}') ? parseJson(line) : undefined;
  if (isPlainObject(record)) return fromRecord(record, line);
  const [prefix = '', name] = TEXT_LEVEL.exec(line) ?? [];
  const level = levelOf(name);
  return { level, message: level ? line.slice(prefix.length) : line };
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function fromRecord(fields: Record<string, unknown>, line: string): LogLine {
  const hclog = '@level' in fields || '@message' in fields;
  const levelKey = hclog ? '@level' : 'level';
  const plainMessageKey = 'msg' in fields ? 'msg' : 'message';
  const messageKey = hclog ? '@message' : plainMessageKey;
  const level = levelOf(fields[levelKey]);
  const message = fields[messageKey];
  if (!level && typeof message !== 'string') return { level, message: line };
  if (level) delete fields[levelKey];
  if (typeof message === 'string') delete fields[messageKey];
  // The host's own logger adds these.
  for (const key of hclog ? ['@timestamp'] : ['time', 'pid', 'hostname']) delete fields[key];
  return { level, message: typeof message === 'string' ? message : '', fields };
}

function levelOf(value: unknown): Level | undefined {
  if (typeof value === 'string') return LEVEL_NAMES.get(value.toLowerCase());
  if (typeof value !== 'number' || value < 10) return undefined;
  return PINO_LEVELS[Math.floor(value / 10) - 1] ?? 'error';
}
