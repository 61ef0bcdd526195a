import { types } from 'node:util';
import { type DescEnum, ScalarType } from '@bufbuild/protobuf';
import { type BinaryReader, type BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { checkText, NO_BYTES } from '../../wire/protobuf.js';
import type { WireReader } from './wire-reader.js';

/** A type whose values have no fields. */
export interface Scalar {
  /** As in a `.proto` file, such as `sint64`, or else `enum`. */
  readonly name: string;
  readonly enum?: DescEnum;
  readonly wireType: WireType;
  /** The value of a field that is not set, unless the field has a default of its own. */
  readonly zero: unknown;
  /** Whether a valid value is the one that a field without presence leaves out. */
  isZero(value: unknown): boolean;
  read(reader: WireReader): unknown;
  /** Throws a TypeError for a value that would not arrive unchanged. */
  write(writer: BinaryWriter, value: unknown): void;
}

type IntegerName = keyof BinaryReader & keyof BinaryWriter & `${string}${'32' | '64'}`;

function integer(name: IntegerName): Scalar {
  const bits = name.endsWith('64') ? 64 : 32;
  const min = /^(u|fixed)/.test(name) ? 0n : -(2n ** BigInt(bits - 1));
  const max = min + 2n ** BigInt(bits) - 1n;
  const [lowest, highest] = bits === 64 ? [min, max] : [Number(min), Number(max)];
  const fixedType = bits === 64 ? WireType.Bit64 : WireType.Bit32;
  return {
    name,
    wireType: name.includes('fixed') ? fixedType : WireType.Varint,
    zero: bits === 64 ? 0n : 0,
    isZero: (value) => value === 0 || (bits === 64 && value === 0n),
    read: (reader) => reader[name](),
    write(writer, value) {
      if (!Number.isSafeInteger(value) && !(bits === 64 && typeof value === 'bigint')) {
        throw new TypeError(bits === 64 ? 'expected a bigint, or a safe integer' : 'expected an integer');
      }
      const number = value as number;
      if (number < lowest || number > highest) throw new TypeError(`${number} does not fit in ${name}`);
      writer[name](number);
    },
  };
}

function floatingPoint(name: 'float' | 'double'): Scalar {
  return {
    name,
    wireType: name === 'float' ? WireType.Bit32 : WireType.Bit64,
    zero: 0,
    isZero: (value) => Object.is(value, 0),
    read: (reader) => reader[name](),
    write(writer, value) {
      if (typeof value !== 'number') throw new TypeError('expected a number');
      if (name === 'float' && Number.isFinite(value) && !Number.isFinite(Math.fround(value))) {
        throw new TypeError(`${value} does not fit in float`);
      }
      writer[name](value);
    },
  };
}

function string(checksUtf8: boolean): Scalar {
  return {
    name: 'string',
    wireType: WireType.LengthDelimited,
    zero: '',
    isZero: (value) => value === '',
    read: (reader) => reader.text(checksUtf8),
    write: (writer, value) => writer.string(checkText(value)),
  };
}

const BYTES: Scalar = {
  name: 'bytes',
  wireType: WireType.LengthDelimited,
  zero: NO_BYTES,
  isZero: (value) => types.isUint8Array(value) && value.length === 0,
  read: (reader) => reader.content(),
  write(writer, value) {
    if (!types.isUint8Array(value)) throw new TypeError('expected a Uint8Array');
    writer.bytes(value);
  },
};

const BOOL: Scalar = {
  name: 'bool',
  wireType: WireType.Varint,
  zero: false,
  isZero: (value) => value === false,
  read: (reader) => reader.bool(),
  write(writer, value) {
    if (typeof value !== 'boolean') throw new TypeError('expected a boolean');
    writer.bool(value);
  },
};

const INT32 = integer('int32');

export function scalarOf(type: ScalarType, checksUtf8: boolean): Scalar {
  const name = ScalarType[type].toLowerCase();
  if (name === 'string') return string(checksUtf8);
  if (name === 'bytes') return BYTES;
  if (name === 'bool') return BOOL;
  return name === 'float' || name === 'double' ? floatingPoint(name) : integer(name as IntegerName);
}

/**
 * A value is its name. A number without a name stays a number, even in a closed enum, where some libraries report the
 * default instead. Go does the same as this code.
 */
export function enumOf(described: DescEnum): Scalar {
  const numbers = new Map(described.values.map(({ name, number }) => [name, number]));
  const nameOf = (number: number): string | number => described.value[number]?.name ?? number;
  return {
    name: 'enum',
    enum: described,
    wireType: WireType.Varint,
    zero: nameOf(described.values[0]?.number ?? 0),
    isZero: (value) => (numbers.get(value as string) ?? value) === 0,
    read: (reader) => nameOf(reader.int32()),
    write(writer, value) {
      const number = typeof value === 'number' ? value : numbers.get(value as string);
      if (number === undefined) throw new TypeError(`expected one of ${[...numbers.keys()].join(', ')}`);
      INT32.write(writer, number);
    },
  };
}
