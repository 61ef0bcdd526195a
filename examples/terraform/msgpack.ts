// Reads the two kinds of MessagePack value that this provider sends. For any other, use a MessagePack library.

/** The bytes of the length, for the three forms of a string that give their length after the first byte. */
const LENGTH_BYTES: Record<number, number> = { 217: 1, 218: 2, 219: 4 };

export function readString(value: Uint8Array): string {
  return stringAt(value, 0).text;
}

/** Reads a map of up to 15 strings. */
export function readStrings(value: Uint8Array): Record<string, string> {
  const [first = 0] = value;
  if (first < 0x80 || first > 0x8f) throw new TypeError('The value is not a small MessagePack map.');
  const strings: Record<string, string> = {};
  for (let offset = 1; offset < value.length; ) {
    const key = stringAt(value, offset);
    const { text, end } = stringAt(value, key.end);
    strings[key.text] = text;
    offset = end;
  }
  return strings;
}

function stringAt(value: Uint8Array, offset: number): { text: string; end: number } {
  const bytes = Buffer.from(value);
  const first = bytes.readUInt8(offset);
  const lengthBytes = first >= 0xa0 && first <= 0xbf ? 0 : LENGTH_BYTES[first];
  if (lengthBytes === undefined) throw new TypeError('The value is not a MessagePack string.');
  const start = offset + 1 + lengthBytes;
  const end = start + (lengthBytes === 0 ? first - 0xa0 : bytes.readUIntBE(offset + 1, lengthBytes));
  return { text: bytes.toString('utf8', start, end), end };
}
