import { clip, isError, printable } from '../text.js';
import { ErrorRecord, type Value } from '../wire/messages.gen.js';
import { fromValue, isPlainObject, sizeOf, toValue } from '../wire/value.js';
import { PluginError, rawMessageOf } from './plugin-error.js';

// A thrown error's name, fields and causes, as the records of a `Failure`, and back.

const MAX_RECORDS = 9;
/** For all the records of one failure together. */
export const MAX_RECORD_BYTES = 8 * 1024;
/** The size that each record is sure to get, however large the records before it are. */
const MIN_RECORD_BYTES = 768;
const MAX_NAME_BYTES = 64;
const MAX_MESSAGE_BYTES = 1024;
const MAX_LISTED_NAMES = 16;
/** A peer in another language may send more than we do. */
const MAX_RECEIVED_FIELD_BYTES = 64 * 1024;

/** A record has these in places of their own. */
const STANDARD_KEYS = ['name', 'message', 'stack', 'cause'];
/** A `Failure` has these for a thrown `PluginError`. */
const FAILURE_KEYS = ['code', 'reason', 'details', 'grpcStatus', 'grpcDetails'];

/** Never throws, whatever a handler threw. Empty if the `Failure` says all that there is to say. */
export function toRecords(thrown: unknown): ErrorRecord[] {
  const chain = [thrown];
  let next = read(thrown, 'cause');
  for (; next !== undefined && chain.length < MAX_RECORDS && !chain.includes(next); next = read(next, 'cause')) {
    chain.push(next);
  }
  let bytesLeft = MAX_RECORD_BYTES;
  const records = chain.map((error, index) => {
    const later = chain.length - 1 - index;
    const place = { isThrown: index === 0, lacksCause: later === 0 && next !== undefined };
    const record = toRecord(error, bytesLeft - later * MIN_RECORD_BYTES, place);
    bytesLeft -= ErrorRecord.encode(record).length;
    return record;
  });
  return records.length === 1 && bytesLeft === MAX_RECORD_BYTES ? [] : records;
}

function toRecord(error: unknown, maxBytes: number, place: { isThrown: boolean; lacksCause: boolean }): ErrorRecord {
  const { isThrown, lacksCause } = place;
  const name = nameOf(error);
  const record: ErrorRecord = {
    name: name === 'Error' || (isThrown && name === 'PluginError') ? '' : clip(name, MAX_NAME_BYTES),
    message: isThrown ? '' : clip(rawMessageOf(error), Math.min(MAX_MESSAGE_BYTES, Math.floor(maxBytes / 3))),
    stack: '',
    fields: undefined,
    fieldsLeftOut: lacksCause ? ['cause'] : [],
  };
  // A quarter is kept free for the names of the fields that are left out.
  const keptFree = Math.min(Math.floor(maxBytes / 4), MAX_MESSAGE_BYTES);
  const sentElsewhere = !isThrown ? [] : error instanceof PluginError ? FAILURE_KEYS : ['details'];
  const keys = keysOf(error).filter((key) => !STANDARD_KEYS.includes(key) && !sentElsewhere.includes(key));
  const { fields, leftOut } = fittingFields(error, keys, maxBytes - keptFree - ErrorRecord.encode(record).length);
  record.fields = fields;
  record.fieldsLeftOut.push(...listed(leftOut, keptFree));
  const stack = isThrown ? undefined : read(error, 'stack');
  const stackBytes = Math.min(MAX_MESSAGE_BYTES, maxBytes - ErrorRecord.encode(record).length - 16);
  if (typeof stack === 'string' && stackBytes > 0) record.stack = clip(stack, stackBytes);
  return record;
}

/** A subclass that sets no name is named after its class. */
function nameOf(error: unknown): string {
  const name = read(error, 'name');
  if (typeof name !== 'string') return '';
  const className = name === 'Error' ? read(read(error, 'constructor'), 'name') : undefined;
  return typeof className === 'string' && className !== '' ? className : name;
}

/** The named keys are not enumerable in a DOMException, an AggregateError and a ZodError. `code` comes first. */
function keysOf(error: unknown): string[] {
  try {
    return isError(error) || isPlainObject(error)
      ? [...new Set(['code', ...Object.keys(error), 'errors', 'issues'])]
      : [];
  } catch {
    return [];
  }
}

function read(object: unknown, key: string): unknown {
  try {
    return (object as Record<string, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

function fittingFields(
  error: unknown,
  keys: readonly string[],
  maxBytes: number,
): { fields: Value | undefined; leftOut: string[] } {
  const kept: [string, unknown][] = [];
  const leftOut = [];
  let bytesLeft = maxBytes - 32;
  for (const key of keys) {
    const value = read(error, key);
    if (value === undefined || typeof value === 'function') continue;
    const encoded = tryToValue({ [key]: value });
    if (encoded && sizeOf(encoded) <= bytesLeft) {
      kept.push([key, value]);
      bytesLeft -= sizeOf(encoded);
    } else {
      leftOut.push(key);
    }
  }
  return { fields: kept.length > 0 ? tryToValue(Object.fromEntries(kept)) : undefined, leftOut };
}

function tryToValue(value: unknown): Value | undefined {
  try {
    return toValue(value);
  } catch {
    return undefined;
  }
}

/** As many of `keys` as fit, and then an ellipsis. */
function listed(keys: readonly string[], maxBytes: number): string[] {
  const names = [];
  let bytesLeft = maxBytes - 16;
  for (const key of keys) {
    const name = clip(key, MAX_NAME_BYTES);
    bytesLeft -= Buffer.byteLength(name) + 2;
    if (bytesLeft < 0 || names.length === MAX_LISTED_NAMES) return [...names, '…'];
    names.push(name);
  }
  return names;
}

/**
 * Rebuilds the error that the other side threw, with its causes. Only each `message` has the peer's text unescaped.
 * Node prints the stack of a cause, and not its message.
 */
export function fromRecords(records: readonly ErrorRecord[], thrown: { message: string; stack: string }): Error {
  const [first, ...causes] = records.slice(0, MAX_RECORDS);
  const cause = causes.reduceRight<Error | undefined>((inner, record) => toError(record, inner), undefined);
  return toError({ name: '', fields: undefined, fieldsLeftOut: [], ...first, ...thrown }, cause);
}

function toError(record: ErrorRecord, cause: Error | undefined): Error {
  const error = new Error(clip(record.message, 2 * MAX_RECORD_BYTES), cause && { cause });
  const name = printable(clip(record.name, MAX_NAME_BYTES));
  if (name) Object.defineProperty(error, 'name', { value: name, writable: true, configurable: true });
  error.stack = printable(clip(record.stack, 2 * MAX_RECORD_BYTES) || `${error.name}: ${error.message}`);
  const leftOut = record.fieldsLeftOut.slice(0, MAX_LISTED_NAMES + 2).map((key) => clip(key, MAX_NAME_BYTES));
  const fields = fieldsIn(record.fields);
  if (!fields) leftOut.push('…');
  for (const [key, value] of Object.entries(fields ?? {})) {
    if (isSafeKey(key)) Object.assign(error, { [key]: value });
    else leftOut.push(key);
  }
  return leftOut.length > 0 ? Object.assign(error, { fieldsLeftOut: leftOut }) : error;
}

/** Undefined if the fields cannot be read. */
function fieldsIn(fields: Value | undefined): Record<string, unknown> | undefined {
  if (!fields || fields.json === '') return {};
  try {
    const value = sizeOf(fields) <= MAX_RECEIVED_FIELD_BYTES ? fromValue(fields) : undefined;
    return isPlainObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** A field such as `toString` or `__proto__` would break the code that prints the error. */
function isSafeKey(key: string): boolean {
  return !(key in Error.prototype) && !STANDARD_KEYS.includes(key);
}
