import { dotted, type Mistake } from '../config/check.js';
import type { Origin } from '../config/document.js';
import { entriesOf, type Key } from './rules.js';

// JSON and YAML have integers of any size, as Python does. JavaScript rounds those beyond 2^53.

const STRING_OR_NUMBER =
  /("(?:exclusiveM|m)(?:in|ax)imum"\s*:\s*-?[\d.e+-]+|"(?:[^"\\]|\\.)*"?)|Infinity|NaN|\d[\d.e+-]*/gis;

/** Whether `text` is an integer that JavaScript would write back with other digits. */
export function isRounded(text: string): boolean {
  if (!/^([+-]?\d{16,400}|0x[\da-f]{14,400}|0o[0-7]{18,400})$/i.test(text)) return false;
  return Number(text).toLocaleString('en', { useGrouping: false }) !== String(BigInt(text));
}

/**
 * Python's `json.dumps` writes `Infinity` and `NaN`, which JSON lacks. Both are read as an infinite number. So is an
 * integer that would be rounded, unless it is only a bound.
 */
export function parseSchema(text: string): unknown {
  const isInexact = (token: string): boolean => /^[IN]/.test(token) || isRounded(token);
  return JSON.parse(text.replace(STRING_OR_NUMBER, (token, kept) => (!kept && isInexact(token) ? '1e999' : token)));
}

export function hasInfinity(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).some(hasInfinity);
  return typeof value === 'number' && !Number.isFinite(value);
}

/** The numbers in `value` that are not what their file says. */
export function* roundedNumbersIn(value: unknown, origin: Origin, path: Key[] = []): Generator<Mistake> {
  if (typeof value === 'number' && !Number.isSafeInteger(value) && isRounded(origin(path)?.text ?? '')) {
    yield { path, message: `${dotted(path)} has too many digits to be passed on exactly as a number.` };
  }
  for (const [key, child] of entriesOf(value)) yield* roundedNumbersIn(child, origin, [...path, key]);
}
