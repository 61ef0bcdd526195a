import { randomUUID } from 'node:crypto';
import { fromValue, isPlainObject, messageOf, toValue } from '#core';
import { isRounded } from '../settings/numbers.js';
import { UsageError } from './terminal.js';

// Values as JSON on the command line. They use the tags of value.proto, except that bytes are {"$bytes": "<base64>"}.

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UsageError(`The input is not JSON: ${messageOf(error)}`);
  }
}

/** Gives a bigint for an integer that a number cannot hold exactly. */
export function parseExactJson(text: string): unknown {
  const rounded = parseJson(text);
  if (!/\d{16}/.test(text)) return rounded;
  const mark = randomUUID();
  const isLarge = (token: string): boolean => /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token));
  const marked = text.replace(STRING_OR_NUMBER, (token) => (isLarge(token) ? `"${mark}${token}"` : token));
  return JSON.parse(marked, (_key, value) =>
    typeof value === 'string' && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value,
  );
}

export function valueFromJson(json: unknown): unknown {
  const blobs: Buffer[] = [];
  const toIndex = (content: unknown): object => {
    if (typeof content !== 'string' || !/^[\w+/-]*={0,2}$/.test(content)) throw new Error('$bytes must be base64');
    return { $bytes: blobs.push(Buffer.from(content, 'base64')) - 1, buffer: true };
  };
  try {
    return fromValue({ json: JSON.stringify(mapBytes(json, toIndex)) ?? '', blobs });
  } catch (error) {
    throw new UsageError(`The input is not valid: ${messageOf(error)}.`);
  }
}

export function valueToJson(value: unknown): unknown {
  const { json, blobs } = toValue(value);
  return mapBytes(JSON.parse(json || 'null'), (index) => ({
    $bytes: Buffer.from(blobs[index as number] as Buffer).toString('base64'),
  }));
}

/** Replaces each `$bytes` tag. The keys directly inside `$object` are ordinary keys, not tags. */
function mapBytes(json: unknown, change: (content: unknown) => object): unknown {
  if (Array.isArray(json)) return json.map((item) => mapBytes(item, change));
  if (!isPlainObject(json)) return json;
  if ('$bytes' in json) return change(json.$bytes);
  const members = (object: object): object => mapValues(object, (member) => mapBytes(member, change));
  return isPlainObject(json.$object) ? { $object: members(json.$object) } : members(json);
}

function mapValues(object: object, change: (value: unknown) => unknown): object {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]));
}

/** Parses `key=value`. The value is read as JSON if it is valid JSON and stays exact, and otherwise as text. */
export function parseSetting(text: string): Record<string, unknown> {
  const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (key === undefined) throw new UsageError('A setting must have the form key=value.');
  let parsed: unknown;
  try {
    parsed = isRounded(value) ? value : JSON.parse(value);
  } catch {
    return { [key]: value };
  }
  if (typeof parsed === 'object' && value.match(STRING_OR_NUMBER)?.some(isRounded)) {
    throw new UsageError(`${key} has a number with too many digits to be passed on exactly.`);
  }
  return { [key]: parsed };
}
