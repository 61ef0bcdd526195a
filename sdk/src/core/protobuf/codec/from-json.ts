import { fromJson, type JsonValue, toBinary } from '@bufbuild/protobuf';
import { hasCustomJsonRepresentation, isWrapperDesc } from '@bufbuild/protobuf/wkt';
import { didYouMean, messageOf, quote } from '../../text.js';
import { decodeMessage } from './decode.js';
import { encodeMessage, isRecord } from './encode.js';
import type { Field, Message, MessageType, MessageTypes } from './message-type.js';
import type { Scalar } from './scalars.js';
import { NOT_FINITE, printedStruct, printedValue } from './struct-json.js';

const NUMBER = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;
const BASE64 = /^([\w+/-]*)={0,2}$/;
const VALUE = 'google.protobuf.Value';

/**
 * Turns JSON into the value that a client sends. It takes protobuf's canonical JSON, and also the form in which the
 * command prints a message: the names of JavaScript, and a well-known type as its fields. `json` may have bigints.
 *
 * A value of the wrong type is passed on, so that the codec refuses it in its own words.
 */
export function messageFromJson(type: MessageType, json: unknown, types: MessageTypes): unknown {
  const reader = new JsonReader(types);
  try {
    return reader.message(type, json ?? (type.descriptor.typeName === VALUE ? null : {}));
  } catch (cause) {
    const place = reader.path.length > 0 ? `${reader.path.join('.')}: ` : '';
    throw new TypeError(place + messageOf(cause), { cause });
  }
}

class JsonReader {
  path: string[] = [];

  constructor(private readonly types: MessageTypes) {}

  message(type: MessageType, json: unknown): unknown {
    const { descriptor } = type;
    if (!hasCustomJsonRepresentation(descriptor)) return this.#fields(type, json);
    if (descriptor.typeName === 'google.protobuf.Any') return this.#any(type, json);
    if (isWrapperDesc(descriptor)) return this.#fields(type, isRecord(json) ? json : { value: json });
    if (!isRecord(json)) return wellKnownFromJson(type, json);
    if (descriptor.name === 'Struct') return printedStruct(json) ?? wellKnownFromJson(type, json);
    if (descriptor.typeName !== VALUE) return this.#fields(type, json);
    // A `Value` must have a kind, so an object that names none is canonical JSON.
    const printed = printedValue(json);
    return printed && Object.keys(printed).length > 0 ? printed : wellKnownFromJson(type, json);
  }

  #fields(type: MessageType, json: unknown): unknown {
    if (!isRecord(json)) return json;
    const message: Message = {};
    for (const [key, value] of Object.entries(json)) {
      const field = findField(type, key);
      if (Object.hasOwn(message, field.name)) throw new Error(`the field ${field.name} is given twice`);
      message[field.name] = this.#within(key, () => this.#field(field, value));
    }
    return message;
  }

  #field(field: Field, json: unknown): unknown {
    const item = (value: unknown, key: string | number): unknown =>
      this.#within(`${key}`, () => this.#value(field, value));
    if (field.shape === 'single') return this.#value(field, json);
    if (field.shape === 'list') return Array.isArray(json) ? json.map(item) : json;
    if (!isRecord(json)) return json;
    return Object.fromEntries(Object.entries(json).map(([key, value]) => [key, item(value, key)]));
  }

  #value({ scalar, message }: Field, json: unknown): unknown {
    if (scalar) return scalarFromJson(scalar, json);
    return json === null && message?.descriptor.typeName !== VALUE ? null : this.message(message as MessageType, json);
  }

  #any(type: MessageType, json: unknown): unknown {
    if (!isRecord(json) || !Object.hasOwn(json, '@type')) return this.#fields(type, json);
    const { '@type': url, ...fields } = json;
    const packed = typeof url === 'string' ? this.types.find(url.slice(url.lastIndexOf('/') + 1)) : undefined;
    if (!packed) throw new Error(`the type ${quote(String(url))} is in none of the service's files`);
    const isInValue = hasCustomJsonRepresentation(packed.descriptor) && Object.keys(fields).join() === 'value';
    return { type_url: url, value: encodeMessage(packed, this.message(packed, isInValue ? fields.value : fields)) };
  }

  #within(key: string, read: () => unknown): unknown {
    this.path.push(key);
    const value = read();
    this.path.pop();
    return value;
  }
}

function findField({ layout, descriptor: { name } }: MessageType, key: string): Field {
  const { byName, fields } = layout;
  const field =
    byName.get(key) ??
    fields.find(({ descriptor }) => descriptor.jsonName === key) ??
    fields.find(({ descriptor }) => descriptor.kind === 'field' && descriptor.name === key) ??
    // Go writes a group under the name of its type.
    fields.find(({ isGroup, descriptor }) => isGroup && descriptor.message?.name === key);
  if (field) return field;
  throw new Error(`${name} has no field ${quote(key)}.${didYouMean(key, byName.keys())}`);
}

function scalarFromJson({ name, enum: described }: Scalar, json: unknown): unknown {
  if (json === null) return described?.typeName === 'google.protobuf.NullValue' ? 0 : null;
  if (described) return described.values.find(({ jsonName }) => jsonName === json)?.name ?? json;
  if (name === 'bytes' && typeof json === 'string') {
    // One character alone is less than a byte.
    if ((BASE64.exec(json)?.[1]?.length ?? 1) % 4 === 1) throw new Error('expected base64');
    return Buffer.from(json, 'base64');
  }
  if (name === 'string' || name === 'bool' || name === 'bytes') return json;
  if (typeof json === 'string' && NOT_FINITE.test(json)) return Number(json);
  if (!/^(string|number|bigint)$/.test(typeof json) || json === '') return json;
  const text = String(json);
  // A number past 2^53 may have been rounded, so it stays a number, which the codec refuses.
  if (name.endsWith('64') && typeof json !== 'number' && /^-?\d+$/.test(text)) return BigInt(text);
  if (typeof json === 'string' && !NUMBER.test(text)) throw new Error(`${quote(text)} is not a number`);
  if (!Number.isFinite(Number(json))) throw new Error(`the number does not fit in ${name}`);
  return Number(json);
}

function wellKnownFromJson(type: MessageType, json: unknown): Message {
  const { descriptor } = type;
  if (typeof json === 'string') checkTime(descriptor.name, json);
  const plain: JsonValue = JSON.parse(
    JSON.stringify(json, (_key, each) => (typeof each === 'bigint' ? Number(each) : each)),
  );
  return decodeMessage(type, Buffer.from(toBinary(descriptor, fromJson(descriptor, plain))));
}

/** The library reads February 30 as a day in March, and a duration up to its first `s`. */
function checkTime(typeName: string, text: string): void {
  if (typeName === 'Duration' && !/^-?\d+(\.\d{1,9})?s$/.test(text)) {
    throw new Error(`${quote(text)} is not a duration in seconds, such as "1.5s"`);
  }
  const [, local = ''] = /^([\d-]{10}T[\d:]{8})(\.\d{1,9})?(Z|[+-]\d\d:\d\d)$/.exec(text) ?? [];
  if (typeName === 'Timestamp' && !new Date(`${local}Z`).toJSON()?.startsWith(local || '!')) {
    throw new Error(`${quote(text)} is not a time such as "2024-01-31T12:00:00Z"`);
  }
}
