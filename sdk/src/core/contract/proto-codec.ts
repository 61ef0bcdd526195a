import { types } from 'node:util';
import type { Enum, Field, MapField, Type } from 'protobufjs';
import { didYouMean, messageOf, quote } from '../text.js';
import { checkText } from './execute.js';
import type { Codec } from './method.js';
import { weighMessage } from './proto-weight.js';

const TO_OBJECT_OPTIONS = { longs: BigInt, enums: String, defaults: true, arrays: true, objects: true };

/**
 * The codec of one protobuf message type. Values are checked before they are encoded, because protobufjs would silently
 * coerce a wrong value and drop a misspelt field.
 */
export function protoCodec(type: Type): Codec {
  return {
    encode: (value) => type.encode(checkMessage(type, value ?? {}, [])).finish() as Buffer,
    decode: (bytes) => fixMapKeys(type, type.toObject(type.decode(bytes), TO_OBJECT_OPTIONS)),
    weigh: (bytes, limit) => weighMessage(type, bytes, limit),
  };
}

type Message = Record<string, unknown>;
type Path = (string | number)[];

const isMessageType = (type: Type | Enum | null): type is Type => type !== null && 'fieldsArray' in type;
const is64Bit = (type: string): boolean => type.endsWith('64');

/** Returns a copy in the form that protobufjs encodes. `path` is a stack that leads to `value`. */
function checkMessage(type: Type, value: unknown, path: Path): Message {
  if (!isRecord(value)) throwAt(path, `expected a ${type.name} object`);
  if (path.length > 200) throwAt(path.slice(0, 4), 'the message is circular, or nested too deeply');
  const message: Message = {};
  for (const name of Object.keys(value)) {
    const field = Object.hasOwn(type.fields, name) ? type.fields[name] : undefined;
    if (!field) throwAt(path, `${type.name} has no field ${quote(name)}.${didYouMean(name, Object.keys(type.fields))}`);
    if (value[name] === undefined || value[name] === null) continue;
    const conflict = field.partOf?.oneof.find((other) => Object.hasOwn(message, other));
    if (conflict) throwAt(path, `only one of ${conflict} and ${name} may be set`);
    path.push(name);
    message[name] = checkField(field, value[name], path);
    path.pop();
  }
  const missing = type.fieldsArray.find((field) => field.required && !Object.hasOwn(message, field.name));
  if (missing) throwAt(path, `the field ${missing.name} is required`);
  return message;
}

function checkField(field: Field, value: unknown, path: Path): unknown {
  const member = (key: string | number, item: unknown): unknown => {
    path.push(key);
    const checked = checkSingle(field, item, path);
    path.pop();
    return checked;
  };
  if (field.repeated) {
    if (!Array.isArray(value)) throwAt(path, 'expected an array');
    return Array.from(value, (item, index) => member(index, item));
  }
  if (!field.map) return checkSingle(field, value, path);
  if (!isRecord(value)) throwAt(path, 'expected an object');
  const { keyType } = field as unknown as MapField;
  const entries = Object.entries(value).map(([key, item]) => [mapKey(keyType, key, path), member(key, item)]);
  return Object.fromEntries(entries);
}

function checkSingle({ type, resolvedType }: Field, value: unknown, path: Path): unknown {
  if (isMessageType(resolvedType)) return checkMessage(resolvedType, value, path);
  if (!resolvedType) return checkScalar(type, value, path);
  if (typeof value === 'number') return checkScalar('int32', value, path);
  if (typeof value === 'string' && Object.hasOwn(resolvedType.values, value)) return resolvedType.values[value];
  return throwAt(path, `expected one of ${Object.keys(resolvedType.values).join(', ')}`);
}

function checkScalar(type: string, value: unknown, path: Path): unknown {
  switch (type) {
    case 'string':
      try {
        return checkText(value);
      } catch (error) {
        return throwAt(path, messageOf(error));
      }
    case 'bytes':
      return types.isUint8Array(value) ? value : throwAt(path, 'expected a Uint8Array');
    case 'bool':
      return typeof value === 'boolean' ? value : throwAt(path, 'expected a boolean');
    case 'float':
    case 'double':
      return typeof value === 'number' ? value : throwAt(path, 'expected a number');
    default:
      return checkInteger(type, value, path);
  }
}

function checkInteger(type: string, value: unknown, path: Path): unknown {
  const isLong = is64Bit(type);
  if (!Number.isSafeInteger(value) && !(isLong && typeof value === 'bigint')) {
    throwAt(path, isLong ? 'expected a bigint, or a safe integer' : 'expected an integer');
  }
  const integer = BigInt(value as number | bigint);
  const wrap = type.startsWith('u') || type.startsWith('f') ? BigInt.asUintN : BigInt.asIntN;
  if (wrap(isLong ? 64 : 32, integer) !== integer) throwAt(path, `${integer} does not fit in ${type}`);
  if (!isLong) return value;
  return { low: Number(BigInt.asIntN(32, integer)), high: Number(BigInt.asIntN(32, integer >> 32n)) };
}

function mapKey(type: string, key: string, path: Path): string {
  if (type === 'string') return checkScalar(type, key, path) as string;
  // protobufjs encodes a bool key by its truthiness, and the string "false" is truthy.
  if (type === 'bool' && (key === 'true' || key === 'false')) return key === 'true' ? key : '';
  if (type === 'bool' || !/^-?\d+$/.test(key)) throwAt(path, `the key ${quote(key)} is not a ${type}`);
  checkInteger(type, is64Bit(type) ? BigInt(key) : Number(key), path);
  return key;
}

/** protobufjs decodes a 64-bit map key as eight raw characters. This replaces such keys with decimal digits. */
function fixMapKeys(type: Type, message: Message): Message {
  for (const field of type.fieldsArray) {
    const value = message[field.name];
    if (value === null || value === undefined) continue;
    const { resolvedType, keyType = '' } = field as unknown as MapField;
    if (isMessageType(resolvedType)) {
      const members = field.repeated || field.map ? Object.values(value as Message) : [value];
      for (const member of members) fixMapKeys(resolvedType, member as Message);
    }
    if (is64Bit(keyType)) {
      const entries = Object.entries(value as Message).map(([key, item]) => [decimalKey(keyType, key), item]);
      message[field.name] = Object.fromEntries(entries);
    }
  }
  return message;
}

function decimalKey(type: string, key: string): string {
  if (key.length !== 8) return key;
  const bytes = Buffer.from(key, 'latin1');
  return String(type === 'uint64' || type === 'fixed64' ? bytes.readBigUInt64LE() : bytes.readBigInt64LE());
}

function isRecord(value: unknown): value is Message {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function throwAt(path: Path, problem: string): never {
  throw new TypeError(path.length > 0 ? `${path.join('.')}: ${problem}` : problem);
}
