import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { didYouMean, messageOf, quote } from '../../text.js';
import { isPlainObject } from '../../wire/value.js';
import { keyTag, valueTag } from './decode.js';
import { type Field, type Layout, type Message, type MessageType, packedTag } from './message-type.js';
import type { Scalar } from './scalars.js';
import { unknownFieldsOf } from './unknown-fields.js';
import { MAX_DEPTH } from './wire-reader.js';

/** A writer's buffer is costly to grow, so the next message reuses it, unless the memory has been collected. */
let spareWriter: WeakRef<BinaryWriter> | undefined;
/** V8 keeps such a small array in its heap, and a view of it would cost more than a copy. */
const IN_HEAP_BYTES = 64;

export interface EncodeOptions {
  /** Also sends a zero in a field without presence. That is legal, and is right if the field has presence after all. */
  sendsZeros?: boolean;
}

/** Throws a TypeError, with the path, for any part of `value` that would not arrive unchanged. */
export function encodeMessage(type: MessageType, value: unknown, { sendsZeros = false }: EncodeOptions = {}): Buffer {
  const spare = spareWriter;
  // A getter in `value` could encode another message.
  spareWriter = undefined;
  const writer = spare?.deref() ?? new BinaryWriter();
  const encoder = new Encoder(writer, sendsZeros);
  try {
    encoder.writeFields(type, value, 0);
  } catch (cause) {
    const { path } = encoder;
    const place = path.length > MAX_DEPTH ? path.slice(0, 4) : path;
    throw new TypeError(place.length > 0 ? `${place.join('.')}: ${messageOf(cause)}` : messageOf(cause), { cause });
  }
  const bytes = writer.finish();
  spareWriter = spare?.deref() ? spare : new WeakRef(writer);
  return bytes.length <= IN_HEAP_BYTES ? Buffer.from(bytes) : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

class Encoder {
  /** The keys that lead to the value that is being written. */
  readonly path: (string | number)[] = [];

  constructor(
    private readonly writer: BinaryWriter,
    private readonly sendsZeros: boolean,
  ) {}

  writeFields(type: MessageType, message: unknown, depth: number): void {
    if (!isRecord(message)) throw new Error(`expected a ${type.descriptor.name} object`);
    if (depth > MAX_DEPTH) throw new Error('the message is circular, or nested too deeply');
    for (const field of setFields(type, message)) {
      this.path.push(field.name);
      this.#writeField(field, message[field.name], depth);
      this.path.pop();
    }
    for (const chunk of unknownFieldsOf(type, message) ?? []) this.writer.raw(chunk);
  }

  #writeField(field: Field, value: unknown, depth: number): void {
    const { shape, scalar, presence, tag } = field;
    if (shape === 'list') this.#writeList(field, value, depth);
    else if (shape === 'map') this.#writeMap(field, value, depth);
    // A compiler allows no other default than zero for such a field, but a loaded file may have one.
    else if (
      presence !== 'implicit' ||
      this.sendsZeros ||
      !scalar?.isZero(value) ||
      !scalar.isZero(field.defaultValue)
    ) {
      this.#writeValue(field, tag, value, depth);
    }
  }

  #writeList(field: Field, items: unknown, depth: number): void {
    if (!Array.isArray(items)) throw new Error('expected an array');
    if (items.length === 0) return;
    const { writer, path } = this;
    const packed = field.isPacked ? field.scalar : undefined;
    if (packed) writer.uint32(packedTag(field)).fork();
    const last = path.push(0) - 1;
    for (let index = 0; index < items.length; index++) {
      path[last] = index;
      if (packed) packed.write(writer, items[index]);
      else this.#writeValue(field, field.tag, items[index], depth);
    }
    path.pop();
    if (packed) writer.join();
  }

  #writeMap(field: Field, map: unknown, depth: number): void {
    if (!isRecord(map)) throw new Error('expected an object');
    const { writer, path } = this;
    const keyType = field.key as Scalar;
    for (const key of Object.keys(map)) {
      keyType.write(writer.uint32(field.tag).fork().uint32(keyTag(field)), parseKey(keyType, key));
      path.push(key);
      this.#writeValue(field, valueTag(field), map[key], depth);
      path.pop();
      writer.join();
    }
  }

  #writeValue({ scalar, message, isGroup, number }: Field, tag: number, value: unknown, depth: number): void {
    const writer = this.writer.uint32(tag);
    if (scalar) {
      scalar.write(writer, value);
    } else if (isGroup) {
      this.writeFields(message as MessageType, value, depth + 1);
      writer.tag(number, WireType.EndGroup);
    } else {
      writer.fork();
      this.writeFields(message as MessageType, value, depth + 1);
      writer.join();
    }
  }
}

/** The fields that `message` sets, in the order of their numbers. */
function setFields({ layout, descriptor }: MessageType, message: Message): Field[] {
  const fields: Field[] = [];
  for (const name of keysOf(message, layout)) {
    const field = layout.byName.get(name);
    if (!field)
      throw new Error(`${descriptor.name} has no field ${quote(name)}.${didYouMean(name, layout.byName.keys())}`);
    if (message[name] === undefined || message[name] === null) continue;
    const rival = field.oneof && fields.find((other) => other.oneof === field.oneof);
    if (rival) throw new Error(`only one of ${rival.name} and ${name} may be set`);
    // An insertion sort, because most properties are in order already.
    let at = fields.length;
    for (; at > 0 && (fields[at - 1] as Field).number > field.number; at--) fields[at] = fields[at - 1] as Field;
    fields[at] = field;
  }
  for (const field of layout.required)
    if (!fields.includes(field)) throw new Error(`the field ${field.name} is required`);
  return fields;
}

/** The own keys, and for an instance of a class also the getters that are named after fields. */
function keysOf(message: Message, { byName }: Layout): string[] {
  const keys = Object.keys(message);
  if (isPlainObject(message)) return keys;
  for (let owner = Object.getPrototypeOf(message); owner !== null; owner = Object.getPrototypeOf(owner)) {
    const members = Object.entries(Object.getOwnPropertyDescriptors(owner));
    keys.push(
      ...members.filter(([name, { get }]) => get && byName.has(name) && !keys.includes(name)).map(([name]) => name),
    );
  }
  return keys;
}

function parseKey({ name }: Scalar, key: string): unknown {
  if (name === 'string') return key;
  if (name === 'bool' && (key === 'true' || key === 'false')) return key === 'true';
  if (name === 'bool' || !/^-?\d+$/.test(key)) throw new Error(`the key ${quote(key)} is not a ${name}`);
  return name.endsWith('64') ? BigInt(key) : Number(key);
}

export function isRecord(value: unknown): value is Message {
  return Object.prototype.toString.call(value) === '[object Object]';
}
