import type { DescEnum, DescExtension, DescField, DescMessage, FileRegistry } from '@bufbuild/protobuf';
import { fromText } from '@bufbuild/protobuf/txtpb';
import { WireType } from '@bufbuild/protobuf/wire';
import { BytesValueSchema, FeatureSet_FieldPresence, FieldDescriptorProto_Type } from '@bufbuild/protobuf/wkt';
import { enumOf, type Scalar, scalarOf } from './scalars.js';

// How the messages of a descriptor look in JavaScript. The codec, the generated types and the JSON all follow this.

export type Message = Record<string, unknown>;

/**
 * What a received message has for a single field that is not set:
 * - `implicit`: its default, because the wire cannot tell that from a field that is not set.
 * - `explicit`: null for a message. Otherwise the default, as an inherited property.
 * - `optional`: no property. This is a member of a oneof, or an `optional` field of proto3.
 * - `required`: the message is refused.
 */
type Presence = 'implicit' | 'explicit' | 'optional' | 'required';

export interface Field {
  readonly descriptor: DescField | DescExtension;
  /** The name of its property. */
  readonly name: string;
  readonly number: number;
  readonly shape: 'single' | 'list' | 'map';
  readonly presence: Presence;
  /** The type of the value, of each item of a list, or of each value of a map. One of the two is set. */
  readonly scalar: Scalar | undefined;
  readonly message: MessageType | undefined;
  /** The type of a map's keys. */
  readonly key: Scalar | undefined;
  /** The tag of one value. The items of a list of numbers may also come packed, under another tag. */
  readonly tag: number;
  readonly isPacked: boolean;
  readonly isGroup: boolean;
  readonly defaultValue: unknown;
  /** All the members of its oneof, if there are several. */
  oneof: readonly Field[] | undefined;
}

export interface Layout {
  /** In the order of their declaration, with the extensions last. */
  readonly fields: readonly Field[];
  readonly byName: ReadonlyMap<string, Field>;
  /** A value under any other tag is an unknown field, even if it has the number of a field. */
  readonly byTag: ReadonlyMap<number, Field>;
  readonly required: readonly Field[];
}

export class MessageType {
  #layout: Layout | undefined;

  constructor(
    readonly descriptor: DescMessage,
    private readonly types: MessageTypes,
  ) {}

  /** Lazy, because types refer to each other, and a program uses few of a large API's types. */
  get layout(): Layout {
    this.#layout ??= layoutOf(this.types.fieldsOf(this.descriptor));
    return this.#layout;
  }
}

/** The message types of one registry. */
export class MessageTypes {
  readonly #messages = new Map<string, MessageType>();
  readonly #enums = new Map<string, Scalar>();
  /** By the name of the extended message, and then by number. */
  readonly #extensions = new Map<string, Map<number, DescExtension>>();

  constructor(private readonly registry: FileRegistry) {
    for (const each of registry) {
      // The extensions of a message set have an encoding of their own, so they stay unknown fields.
      if (each.kind !== 'extension' || each.extendee.proto.options?.messageSetWireFormat) continue;
      const { typeName } = each.extendee;
      this.#extensions.set(typeName, (this.#extensions.get(typeName) ?? new Map()).set(each.number, each));
    }
  }

  get({ typeName }: DescMessage): MessageType {
    return this.find(typeName) as MessageType;
  }

  find(typeName: string): MessageType | undefined {
    const descriptor = this.registry.getMessage(typeName);
    if (descriptor && !this.#messages.has(typeName)) this.#messages.set(typeName, new MessageType(descriptor, this));
    return this.#messages.get(typeName);
  }

  fieldsOf(message: DescMessage): Field[] {
    const descriptors = [...message.fields, ...(this.#extensions.get(message.typeName)?.values() ?? [])];
    const names = propertyNames(descriptors);
    return descriptors.map((descriptor, index) => this.#field(descriptor, names[index] as string));
  }

  #field(descriptor: DescField | DescExtension, name: string): Field {
    const { fieldKind, number, utf8Validation } = descriptor;
    const scalar = descriptor.enum
      ? this.#enum(descriptor.enum)
      : descriptor.scalar && scalarOf(descriptor.scalar, utf8Validation);
    const isGroup = 'delimitedEncoding' in descriptor && Boolean(descriptor.delimitedEncoding);
    const nestedType = isGroup ? WireType.StartGroup : WireType.LengthDelimited;
    return {
      descriptor,
      name,
      number,
      shape: fieldKind === 'list' || fieldKind === 'map' ? fieldKind : 'single',
      presence: presenceOf(descriptor),
      scalar,
      message: descriptor.message && this.get(descriptor.message),
      key: fieldKind === 'map' ? scalarOf(descriptor.mapKey, utf8Validation) : undefined,
      tag: number * 8 + (scalar && fieldKind !== 'map' ? scalar.wireType : nestedType),
      isPacked: fieldKind === 'list' && descriptor.packed,
      isGroup,
      defaultValue: scalar ? (declaredDefault(descriptor, scalar) ?? scalar.zero) : null,
      oneof: undefined,
    };
  }

  #enum({ typeName }: DescEnum): Scalar {
    const scalar = this.#enums.get(typeName) ?? enumOf(this.registry.getEnum(typeName) as DescEnum);
    this.#enums.set(typeName, scalar);
    return scalar;
  }
}

export const packedTag = ({ number }: Field): number => number * 8 + WireType.LengthDelimited;

function layoutOf(fields: readonly Field[]): Layout {
  const byTag = new Map<number, Field>();
  const byDescriptor = new Map(fields.map((field) => [field.descriptor, field]));
  for (const field of fields) {
    byTag.set(field.tag, field);
    if (field.shape === 'list' && field.scalar) byTag.set(packedTag(field), field);
    const members = field.descriptor.oneof?.fields ?? [];
    if (members.length < 2 || field.oneof) continue;
    const oneof = members.map((member) => byDescriptor.get(member) as Field);
    for (const member of oneof) member.oneof = oneof;
  }
  const byName = new Map(fields.map((field) => [field.name, field]));
  return { fields, byName, byTag, required: fields.filter(({ presence }) => presence === 'required') };
}

/** Fields that would get the same name, such as `a_b` and `aB`, keep the names that they have in the file. */
function propertyNames(descriptors: readonly (DescField | DescExtension)[]): string[] {
  const names = descriptors.map(propertyName);
  const counts = new Map<string, number>();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return names.map((name, index) => (counts.get(name) === 1 ? name : (descriptors[index]?.name as string)));
}

/** This is not protobuf's JSON name, which also drops the underscores in `_a`, `a_1` and `a_B`. */
function propertyName(descriptor: DescField | DescExtension): string {
  const { name, kind, proto, message } = descriptor;
  const own =
    proto.type === FieldDescriptorProto_Type.GROUP && message?.name.toLowerCase() === name
      ? message.name.replace(/^./, (first) => first.toLowerCase())
      : name.replace(/(?<=.)_([a-z])/g, (_match, letter: string) => letter.toUpperCase());
  if (kind === 'extension') return `.${descriptor.typeName.slice(0, -name.length)}${own}`;
  return descriptor.parent.typeName === 'google.protobuf.Any' ? name : own;
}

function presenceOf({ presence, oneof, proto }: DescField | DescExtension): Presence {
  if (oneof || proto.proto3Optional) return 'optional';
  if (presence === FeatureSet_FieldPresence.LEGACY_REQUIRED) return 'required';
  return presence === FeatureSet_FieldPresence.IMPLICIT ? 'implicit' : 'explicit';
}

function declaredDefault(descriptor: DescField | DescExtension, { name }: Scalar): unknown {
  if (descriptor.fieldKind !== 'scalar' && descriptor.fieldKind !== 'enum') return undefined;
  const value = descriptor.getDefaultValue();
  if (value === undefined) return undefined;
  if (descriptor.enum) return descriptor.enum.value[value as number]?.name;
  // The library's own reading of this default drops escaped quotes.
  if (name === 'bytes')
    return Buffer.from(fromText(BytesValueSchema, `value: "${descriptor.proto.defaultValue}"`).value);
  return name === 'float' ? Math.fround(value as number) : value;
}
