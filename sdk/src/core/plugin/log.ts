import type { Log } from '../contract/context.js';
import { isError, messageOf } from '../text.js';

/** One line in the form that a Go host reads: the three `@` fields are strings, and the time has six decimals. */
function formatLine(level: keyof Log, fields: object, text: unknown): string {
  const standard = {
    '@level': level,
    '@message': messageOf(text),
    '@timestamp': new Date().toISOString().replace('Z', '000Z'),
  };
  try {
    return `${JSON.stringify({ ...fields, ...standard, toJSON: undefined }, replacer())}\n`;
  } catch (error) {
    return `${JSON.stringify({ ...standard, fieldsLeftOut: messageOf(error) })}\n`;
  }
}

/** A replacer for `JSON.stringify`, which would throw on bigints and cycles, and would write an Error as `{}`. */
function replacer(): (this: unknown, key: string, value: unknown) => unknown {
  const ancestors: { holder: unknown; original: unknown }[] = [];
  return function (_key, value) {
    if (typeof value === 'bigint') return String(value);
    if (typeof value !== 'object' || value === null) return value;
    while (ancestors.length > 0 && ancestors.at(-1)?.holder !== this) ancestors.pop();
    if (ancestors.some(({ original }) => original === value)) return '[Circular]';
    const holder = isError(value) ? { ...value, type: value.name, message: value.message, stack: value.stack } : value;
    ancestors.push({ holder, original: value });
    return holder;
  };
}

/** Every level is written, and the host decides what to keep. */
export function createLog(write: (line: string) => unknown = (line) => process.stderr.write(line)): Log {
  const at = (level: keyof Log) => (first: unknown, second?: unknown) => {
    if (isError(first)) write(formatLine(level, { err: first }, second ?? first));
    else if (typeof first === 'object' && first !== null) write(formatLine(level, first, second ?? ''));
    else write(formatLine(level, {}, first));
  };
  return { trace: at('trace'), debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
