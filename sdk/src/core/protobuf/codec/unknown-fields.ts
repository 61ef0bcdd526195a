import type { Message, MessageType } from './message-type.js';
import { WireReader } from './wire-reader.js';

// Fields that a newer version of a message has added. They stay with the received object, and are sent on with it.

/** A shared symbol, because the host package and the SDK may each have a copy of this code in one process. */
const UNKNOWN_FIELDS = Symbol.for('outrigger.unknownFields');

interface UnknownFields {
  /** The type that the message was received as. */
  readonly descriptor: { readonly typeName: string };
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
  let filled = 0;
  for (let at = 0; at < ranges.length; at += 2) filled += source.copy(chunk, filled, ranges[at], ranges[at + 1]);
  const kept: UnknownFields | undefined = Reflect.get(message, UNKNOWN_FIELDS);
  if (kept) kept.chunks.push(chunk);
  else Object.defineProperty(message, UNKNOWN_FIELDS, { value: { descriptor: type.descriptor, chunks: [chunk] } });
}

/** An object may also be sent as another type with the same properties. There the numbers would mean other fields. */
export function unknownFieldsOf(type: MessageType, message: Message): readonly Buffer[] | undefined {
  const kept = (message as { [UNKNOWN_FIELDS]?: UnknownFields })[UNKNOWN_FIELDS];
  if (kept?.descriptor.typeName !== type.descriptor.typeName) return undefined;
  if (kept.descriptor === type.descriptor) return kept.chunks;
  return kept.chunks.flatMap((chunk) => withoutChanged(type, message, chunk));
}

/** Another version of the type may know a field. If the program has given it a value, the received one must not win. */
function withoutChanged({ layout }: MessageType, message: Message, chunk: Buffer): Buffer[] {
  const reader = new WireReader(chunk);
  const unchanged: Buffer[] = [];
  const isGiven = ({ name }: { name: string }): boolean => Object.hasOwn(message, name);
  while (reader.hasMore()) {
    const start = reader.pos;
    const tag = reader.nextTag(0);
    reader.skipValue(tag);
    const field = layout.byTag.get(tag);
    if (!field || !(field.oneof ?? [field]).some(isGiven)) unchanged.push(chunk.subarray(start, reader.pos));
  }
  return unchanged;
}
