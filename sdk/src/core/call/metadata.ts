import type { Metadata } from '../contract/client-types.js';
import { quote } from '../text.js';
import type { Header } from '../wire/messages.gen.js';

/** Headers that belong to HTTP/2, gRPC or Outrigger. A caller cannot set them, and a handler does not see them. */
const RESERVED =
  /^(grpc-|outrigger-)|^(te|host|content-(type|length)|user-agent|accept-encoding|connection|keep-alive|proxy-connection|transfer-encoding|upgrade|http2-settings)$/;
const KEY = /^[0-9a-z_.-]+$/;
/** HTTP/2 allows no space at either end of a value. */
const VALUE = /^(?! )[ -~]*(?<! )$/;
/** The default limit of gRPC's C library. Node allows 128 headers, and gRPC uses some of those. */
const MAX_BYTES = 8 * 1024;
const MAX_ENTRIES = 100;
/** HTTP/2 counts this much for each header, beside its name and value. */
const ENTRY_OVERHEAD_BYTES = 32;

/** Carries an `outrigger.v1.Step`. */
export const STEP_HEADER = 'outrigger-step-bin';

function isApplicationKey(key: string): boolean {
  return KEY.test(key) && !RESERVED.test(key) && key !== '__proto__';
}

/**
 * Returns the entries to send, with keys in lower case. Each value of a `-bin` key is an entry, because Go does not
 * split a value at commas. Throws a TypeError for what gRPC cannot carry.
 */
export function metadataEntries(metadata: Metadata): Header[] {
  const entries = [];
  const keys = Object.keys(metadata);
  for (const given of keys) {
    const key = given.toLowerCase();
    const value: unknown = metadata[given];
    if (value === undefined) continue;
    if (!isApplicationKey(key)) {
      const problem = KEY.test(key) ? 'is reserved' : 'may have only letters, digits, "_", "." and "-"';
      throw new TypeError(`the metadata key ${quote(given)} ${problem}`);
    }
    if (key !== given && keys.some((other) => other !== given && other.toLowerCase() === key)) {
      throw new TypeError(`the metadata key ${key} is given twice`);
    }
    if (typeof value !== 'string' || !VALUE.test(value)) {
      throw new TypeError(
        `the metadata value for ${key} must be a string of printable ASCII with no space at either end. ` +
          'To send other text, use encodeURIComponent()',
      );
    }
    const values = key.endsWith('-bin') ? binaryValues(value) : [value];
    if (!values) throw new TypeError(`the metadata value for ${key} must be base64, because the key ends in "-bin"`);
    for (const each of values) entries.push({ key, value: each });
  }
  if (sizeOfEntries(entries) > MAX_BYTES || entries.length > MAX_ENTRIES) {
    throw new TypeError(`the metadata is over the limit of ${MAX_ENTRIES} entries or ${MAX_BYTES} bytes`);
  }
  return entries;
}

/** `metadataEntries`, without as many of the `optional` keys as it takes. The last of them goes first. */
export function fittingEntries(metadata: Metadata, optional: readonly string[] = []): Header[] {
  try {
    return metadataEntries(metadata);
  } catch (error) {
    if (optional.length === 0) throw error;
    const { [optional.at(-1) as string]: _dropped, ...rest } = metadata;
    return fittingEntries(rest, optional.slice(0, -1));
  }
}

export function sizeOfEntries(entries: readonly Header[]): number {
  let size = 0;
  for (const { key, value } of entries) size += key.length + value.length + ENTRY_OVERHEAD_BYTES;
  return size;
}

/**
 * The application's part of the headers that a peer has sent. A value that gRPC does not allow is left out, so that the
 * metadata can be passed on to another call.
 */
export function receivedMetadata(entries: readonly Header[]): Record<string, string> {
  const metadata: Record<string, string> = {};
  for (const { key, value: given } of entries) {
    if (!isApplicationKey(key)) continue;
    const isBinary = key.endsWith('-bin');
    const value = isBinary ? binaryValues(given)?.join(',') : given.trim();
    if (value === undefined || !VALUE.test(value)) continue;
    // Node has already joined repeated text values in this way.
    metadata[key] = Object.hasOwn(metadata, key) ? `${metadata[key]}${isBinary ? ',' : ', '}${value}`.trim() : value;
  }
  return metadata;
}

/** Splits the value of a `-bin` key, and pads each part. Undefined if a part is not base64. */
function binaryValues(joined: string): string[] | undefined {
  const values = [];
  // One value over the limit is enough to show that there are too many.
  for (const part of joined.split(',', MAX_ENTRIES + 1)) {
    const value = part.trim();
    const padded = value.padEnd(4 * Math.ceil(value.length / 4), '=');
    if (Buffer.from(padded, 'base64').toString('base64') !== padded) return undefined;
    values.push(padded);
  }
  return values;
}
