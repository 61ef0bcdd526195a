import type { Field, MapField, Reader, Type } from 'protobufjs';
import { protobuf } from '../on-demand.cjs';
import { weighText } from '../wire/protobuf.js';

// Each message exists twice: as protobufjs decodes it, and as a plain object that has every declared field.
const MESSAGE_BYTES = 256;
const DECLARED_FIELD_BYTES = 16;
/** In both copies, each repeated field or map gets an empty array or object. */
const COLLECTION_BYTES = 112;
const SCALAR_BYTES = 48;
/** A 64-bit integer, a view of bytes or a map entry takes one or two objects. */
const OBJECT_BYTES = 256;
const LENGTH_DELIMITED = 2;
const END_OF_GROUP = 4;

/** Estimates the memory that a message takes once it is decoded. Stops as soon as the estimate is over `limit`. */
export function weighMessage(type: Type, bytes: Buffer, limit: number): number {
  const estimator = new MessageSizeEstimator(protobuf().Reader.create(bytes), limit);
  estimator.message(type, bytes.length);
  return estimator.weight;
}

/** Reads the bytes as protobufjs will, by the declared type of each field. */
class MessageSizeEstimator {
  weight = 0;
  readonly #wireTypes: Record<string, number | undefined> = protobuf().types.basic;

  constructor(
    private readonly reader: Reader,
    private readonly limit: number,
  ) {}

  message(type: Type, end: number): void {
    this.weight += emptyWeightOf(type);
    while (this.#hasMore(end)) {
      const tag = this.reader.uint32();
      const field = type.fieldsById[tag >>> 3];
      if ((tag & 7) === END_OF_GROUP) return;
      if (!field) this.reader.skipType(tag & 7);
      else if (field.map) this.#mapEntry(field as unknown as MapField & Field);
      else if (field.repeated && (tag & 7) === LENGTH_DELIMITED && this.#isNumeric(field)) this.#packed(field);
      else this.#value(field);
    }
  }

  #packed(field: Field): void {
    for (const end = this.#endOfNext(); this.#hasMore(end); ) this.#value(field);
  }

  #mapEntry(field: MapField & Field): void {
    this.weight += OBJECT_BYTES;
    for (const end = this.#endOfNext(); this.#hasMore(end); ) {
      const tag = this.reader.uint32();
      if (tag >>> 3 === 1) this.#scalar(field.keyType);
      else if (tag >>> 3 === 2) this.#value(field);
      else this.reader.skipType(tag & 7);
    }
  }

  #value({ type, resolvedType, delimited }: Field): void {
    if (!resolvedType) this.#scalar(type);
    else if ('fieldsArray' in resolvedType) this.message(resolvedType, delimited ? this.reader.len : this.#endOfNext());
    else this.#scalar('int32');
  }

  #scalar(type: string): void {
    const wireType = this.#wireTypes[type] as number;
    if (wireType === LENGTH_DELIMITED) {
      const content = this.reader.bytes();
      this.weight += type === 'string' ? SCALAR_BYTES + weighText(content) : OBJECT_BYTES + content.length;
    } else {
      this.reader.skipType(wireType);
      this.weight += type.endsWith('64') ? OBJECT_BYTES : SCALAR_BYTES;
    }
  }

  #isNumeric({ type, resolvedType }: Field): boolean {
    return resolvedType ? !('fieldsArray' in resolvedType) : this.#wireTypes[type] !== LENGTH_DELIMITED;
  }

  #endOfNext(): number {
    const length = this.reader.uint32();
    return this.reader.pos + length;
  }

  #hasMore(end: number): boolean {
    return this.reader.pos < end && this.weight <= this.limit;
  }
}

const emptyWeights = new WeakMap<Type, number>();

function emptyWeightOf(type: Type): number {
  let weight = emptyWeights.get(type);
  if (weight === undefined) {
    const collections = type.fieldsArray.filter(({ repeated, map }) => repeated || map);
    weight = MESSAGE_BYTES + type.fieldsArray.length * DECLARED_FIELD_BYTES + collections.length * COLLECTION_BYTES;
    emptyWeights.set(type, weight);
  }
  return weight;
}
