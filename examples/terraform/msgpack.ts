/** The bytes in front of the text, for the three forms that give their length after the first byte. */
const HEADER_BYTES: Record<number, number> = { 217: 2, 218: 3, 219: 5 };

/** Reads a MessagePack value that is one string. For any other type, use a MessagePack library. */
export function readString(value: Uint8Array): string {
  const [first = 0] = value;
  const header = first >= 0xa0 && first <= 0xbf ? 1 : HEADER_BYTES[first];
  if (header === undefined) throw new TypeError('The value is not a MessagePack string.');
  return new TextDecoder().decode(value.subarray(header));
}
