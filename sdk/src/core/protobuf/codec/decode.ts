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
  /** Whether a message has required fields or hidden defaults. Those must wait, because a message can come in parts. */
  hasUnfinished = false;

  constructor(private readonly reader: WireReader) {}

  /** Reads up to the end of a message. If the message has come before, the fields are merged into `earlier`. */
  readFields(type: MessageType, earlier: Message | undefined, group: number): Message {
    const { reader } = this;
    const { byTag } = type.layout;
    const message = earlier ?? this.#create(type);
    let unknown: number[] | undefined;
    for (
      let start = reader.pos, tag = reader.nextTag(group);
      tag !== 0;
      start = reader.pos, tag = reader.nextTag(group)
    ) {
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
    this.hasUnfinished ||= blank.hiddenDefaults.length > 0 || type.layout.required.length > 0;
    return createMessage(blank);
  }

  #readField(field: Field, tag: number, message: Message): void {
    const { reader } = this;
    const { name, shape, scalar, presence } = field;
    if (shape === 'single') {
      if (presence === 'optional')
        for (const rival of field.rivals) if (rival.name in message) delete message[rival.name];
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
    if (key === '__proto__')
      Object.defineProperty(map, key, { value, configurable: true, enumerable: true, writable: true });
    else map[key as string] = value;
  }
}

/** An entry of a map is a message with the key in field 1, and the value in field 2. */
export const keyTag = ({ key }: Field): number => 1 * 8 + (key as Scalar).wireType;
export const valueTag = ({ scalar }: Field): number => 2 * 8 + (scalar?.wireType ?? WireType.LengthDelimited);

/** A field may have the name of a method of every object, such as `toString`. */
function ownValue(message: Message, name: string): unknown {
  return Object.hasOwn(message, name) ? message[name] : undefined;
}

function finish(type: MessageType, message: Message): void {
  const { fields, required } = type.layout;
  for (const { name } of required) {
    if (!Object.hasOwn(message, name)) throw new Error(`the field ${name} of ${type.descriptor.name} is required`);
  }
  for (const [name, property] of blankOf(type).hiddenDefaults) {
    if (!Object.hasOwn(message, name)) Object.defineProperty(message, name, property);
  }
  for (const { name, shape, message: nested } of fields) {
    const value = nested && ownValue(message, name);
    if (!value) continue;
    for (const each of shape === 'single' ? [value] : Object.values(value))
      finish(nested as MessageType, each as Message);
  }
}
