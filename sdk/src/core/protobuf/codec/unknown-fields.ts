import type { Message, MessageType } from './message-type.js';

// Fields that a newer version of a message has added. They stay with the received object, and are sent on with it.

/** A shared symbol, because the host package and the SDK may each have a copy of this code in one process. */
const UNKNOWN_FIELDS = Symbol.for('outrigger.unknownFields');

interface UnknownFields {
  readonly typeName: string;
  /** Encoded fields with their tags. */
  readonly chunks: Buffer[];
}

/** `ranges` has the start and the end of each run of unknown fields. They are copied, so that `source` can be freed. */
export function keepUnknownFields(
  type: MessageType,
  message: Message,
  source: Buffer,
  ranges: readonly number[],
): void {
  let length = 0;
  for (let at = 0; at < ranges.length; at += 2) length += (ranges[at + 1] as number) - (ranges[at] as number);
  const chunk = Buffer.allocUnsafe(length);
  for (let at = 0, filled = 0; at < ranges.length; at += 2)
    filled += source.copy(chunk, filled, ranges[at], ranges[at + 1]);
  const kept: UnknownFields | undefined = Reflect.get(message, UNKNOWN_FIELDS);
  if (kept) kept.chunks.push(chunk);
  else
    Object.defineProperty(message, UNKNOWN_FIELDS, { value: { typeName: type.descriptor.typeName, chunks: [chunk] } });
}

/** An object may also be sent as another type with the same properties. There the numbers would mean other fields. */
export function unknownFieldsOf(type: MessageType, message: Message): readonly Buffer[] | undefined {
  const kept = (message as { [UNKNOWN_FIELDS]?: UnknownFields })[UNKNOWN_FIELDS];
  return kept?.typeName === type.descriptor.typeName ? kept.chunks : undefined;
}
