import { WireType } from '@bufbuild/protobuf/wire';
import { blankOf, createMessage } from './blank.js';
import type { Field, Message, MessageType } from './message-type.js';
import type { Scalar } from './scalars.js';
import { keepUnknownFields } from './unknown-fields.js';
import { WireReader } from './wire-reader.js';

/** Throws on malformed bytes. Byte fields are views of `bytes`. */
export function decodeMessage(type: MessageType, bytes: Buffer): Message {
  const reader = new WireReader(bytes);
  const decoder = new Decoder(reader);
  const message = reader.guard(() => decoder.readFields(type, undefined, 0));
  if (decoder.hasUnfinished) finish(type, message);
  return message;
}

class Decoder {
  /** Whether a message has required fields or inherited defaults. Those wait, as a message can come in parts. */
  hasUnfinished = false;

  constructor(private readonly reader: WireReader) {}

  /** Reads up to the end of a message. If the message has come before, the fields are merged into `earlier`. */
  readFields(type: MessageType, earlier: Message | undefined, group: number): Message {
    const { reader } = this;
    const { byTag } = type.layout;
    const message = earlier ?? this.#create(type);
    let unknown: number[] | undefined;
    for (;;) {
      const start = reader.pos;
      const tag = reader.nextTag(group);
      if (tag === 0) break;
      const field = byTag.get(tag);
      if (field) {
        this.#readField(field, tag, message);
        continue;
      }
      reader.skipValue(tag);
      unknown ??= [];
      if (unknown.at(-1) === start) unknown[unknown.length - 1] = reader.pos;
      else unknown.push(start, reader.pos);
    }
    if (unknown) keepUnknownFields(type, message, reader.source, unknown);
    return message;
  }

  #create(type: MessageType): Message {
    const blank = blankOf(type);
    this.hasUnfinished ||= blank.inherited.length > 0 || type.layout.required.length > 0;
    return createMessage(blank);
  }

  #readField(field: Field, tag: number, message: Message): void {
    const { reader } = this;
    const { name, shape, scalar, oneof } = field;
    if (shape === 'single') {
      if (oneof) for (const other of oneof) if (other !== field && other.name in message) delete message[other.name];
      message[name] = scalar ? scalar.read(reader) : this.#readMessage(field, ownValue(message, name));
    } else if (shape === 'map') {
      this.#readEntry(field, message[name] as Message);
    } else if (tag === field.tag) {
      (message[name] as unknown[]).push(scalar ? scalar.read(reader) : this.#readMessage(field, undefined));
    } else {
      const items = message[name] as unknown[];
      const outerEnd = reader.enter(false, 0);
      while (reader.hasMore()) items.push((scalar as Scalar).read(reader));
      reader.leave(outerEnd, 0);
    }
  }

  #readMessage({ message: type, isGroup, number }: Field, earlier: unknown): Message {
    const outerEnd = this.reader.enter(isGroup);
    const message = this.readFields(
      type as MessageType,
      (earlier ?? undefined) as Message | undefined,
      isGroup ? number : 0,
    );
    this.reader.leave(outerEnd);
    return message;
  }

  #readEntry(field: Field, map: Message): void {
    const { reader } = this;
    const { scalar } = field;
    const keyType = field.key as Scalar;
    let key = keyType.zero;
    let value = scalar?.zero;
    const outerEnd = reader.enter(false, 0);
    for (let tag = reader.nextTag(0); tag !== 0; tag = reader.nextTag(0)) {
      if (tag === keyTag(field)) key = keyType.read(reader);
      else if (tag === valueTag(field)) value = scalar ? scalar.read(reader) : this.#readMessage(field, value);
      else reader.skipValue(tag);
    }
    reader.leave(outerEnd, 0);
    value ??= this.#create(field.message as MessageType);
    setEntry(map, String(key), value);
  }
}

/** An entry of a map is a message with the key in field 1, and the value in field 2. */
export const keyTag = ({ key }: Field): number => 1 * 8 + (key as Scalar).wireType;
export const valueTag = ({ scalar }: Field): number => 2 * 8 + (scalar?.wireType ?? WireType.LengthDelimited);

/** No array has this index, so V8 keeps the numeric keys of an object that has had it in a hash table. */
const SPARSE_INDEX = 2 ** 32 - 2;
const DENSE_KEYS = 16;

function setEntry(map: Message, key: string, value: unknown): void {
  // For the one key 1000, V8 would allocate 12 KB.
  if (key.charCodeAt(0) <= 0x39 && Number(key) >= DENSE_KEYS && !(SPARSE_INDEX in map)) {
    map[SPARSE_INDEX] = undefined;
    delete map[SPARSE_INDEX];
  }
  if (key !== '__proto__') map[key] = value;
  else Object.defineProperty(map, key, { value, configurable: true, enumerable: true, writable: true });
}

/** A field may have the name of a method of every object, such as `toString`. */
function ownValue(message: Message, name: string): unknown {
  return Object.hasOwn(message, name) ? message[name] : undefined;
}

function finish(type: MessageType, message: Message): void {
  const { fields, required } = type.layout;
  for (const { name } of required) {
    if (!Object.hasOwn(message, name)) throw new Error(`the field ${name} of ${type.descriptor.name} is required`);
  }
  const { inherited, prototype } = blankOf(type);
  if (!inherited.every(({ name }) => Object.hasOwn(message, name))) Object.setPrototypeOf(message, prototype);
  for (const { name, shape, message: nested } of fields) {
    const value = nested && ownValue(message, name);
    if (!value) continue;
    for (const each of shape === 'single' ? [value] : Object.values(value))
      finish(nested as MessageType, each as Message);
  }
}
