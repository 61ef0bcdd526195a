import { WireType } from '@bufbuild/protobuf/wire';
import { weighText } from '../../wire/protobuf.js';
import { blankOf } from './blank.js';
import { keyTag, valueTag } from './decode.js';
import type { Field, MessageType } from './message-type.js';
import type { Scalar } from './scalars.js';
import { WireReader } from './wire-reader.js';

const MESSAGE_BYTES = 128;
const DECLARED_FIELD_BYTES = 16;
/** A message that gains a property can get a layout of its own in V8, or become a hash table. */
const RESHAPED_FIELD_BYTES = 64;
/** Each list and each map of a message exists even while it is empty. */
const COLLECTION_BYTES = 112;
/** With its first item, a list or a map gets room for more. */
const FIRST_ITEM_BYTES = 96;
const SCALAR_BYTES = 48;
/** A 64-bit integer, a view of bytes, a map's entry or a run of unknown fields takes one or two objects. */
const OBJECT_BYTES = 256;

/** Estimates the memory that a message takes once it is decoded. Stops as soon as the estimate is over `limit`. */
export function weighMessage(type: MessageType, bytes: Buffer, limit: number): number {
  const reader = new WireReader(bytes);
  const scale = new Scale(reader, limit);
  reader.guard(() => scale.addFields(type, 0));
  return scale.weight;
}

/** Takes the same way through the bytes as the decoder. */
class Scale {
  weight = 0;

  constructor(
    private readonly reader: WireReader,
    private readonly limit: number,
  ) {}

  addFields(type: MessageType, group: number): void {
    const { reader } = this;
    this.weight += emptyWeightOf(type);
    let previous: Field | 'unknown' | undefined;
    /** Properties that the blank message lacks. */
    let added = 0;
    for (;;) {
      const start = reader.pos;
      const tag = this.#nextTag(group);
      if (tag === 0) break;
      const field = type.layout.byTag.get(tag);
      if (!field) {
        reader.skipValue(tag);
        this.weight += reader.pos - start + (previous === 'unknown' ? 0 : OBJECT_BYTES);
      } else if (field.shape === 'map') this.#addEntry(field);
      else if (tag === field.tag) this.#addValue(field);
      else this.#addPacked(field);
      if (field && field !== previous && field.shape !== 'single') this.weight += FIRST_ITEM_BYTES;
      previous = field ?? 'unknown';
      if (field?.presence !== 'implicit') added++;
    }
    if (added > 0) this.weight += (blankOf(type).templateSize + added) * RESHAPED_FIELD_BYTES;
  }

  #addPacked(field: Field): void {
    const outerEnd = this.reader.enter(false, 0);
    while (this.weight <= this.limit && this.reader.hasMore()) this.#addValue(field);
    this.reader.leave(outerEnd, 0);
  }

  #addEntry(field: Field): void {
    // An entry without a value gets an empty message.
    let emptyValue = field.message ? emptyWeightOf(field.message) : 0;
    const outerEnd = this.reader.enter(false, 0);
    for (let tag = this.#nextTag(0); tag !== 0; tag = this.#nextTag(0)) {
      if (tag === keyTag(field)) this.#addScalar(field.key as Scalar);
      else if (tag === valueTag(field)) this.#addValue(field);
      else this.reader.skipValue(tag);
      if (tag === valueTag(field)) emptyValue = 0;
    }
    this.reader.leave(outerEnd, 0);
    this.weight += OBJECT_BYTES + emptyValue;
  }

  #addValue({ scalar, message, isGroup, number }: Field): void {
    if (scalar) {
      this.#addScalar(scalar);
      return;
    }
    const outerEnd = this.reader.enter(isGroup);
    this.addFields(message as MessageType, isGroup ? number : 0);
    this.reader.leave(outerEnd);
  }

  #addScalar({ name, wireType }: Scalar): void {
    if (wireType === WireType.LengthDelimited) {
      const content = this.reader.content();
      this.weight += name === 'string' ? SCALAR_BYTES + weighText(content) : OBJECT_BYTES + content.length;
    } else {
      this.reader.skipValue(wireType);
      this.weight += name.endsWith('64') ? OBJECT_BYTES : SCALAR_BYTES;
    }
  }

  #nextTag(group: number): number {
    return this.weight <= this.limit ? this.reader.nextTag(group) : 0;
  }
}

function emptyWeightOf(type: MessageType): number {
  const { length } = type.layout.fields;
  return MESSAGE_BYTES + length * DECLARED_FIELD_BYTES + blankOf(type).collections.length * COLLECTION_BYTES;
}
