import type { Metadata } from '../contract/client-types.js';
import { quote } from '../text.js';

/** Headers that belong to HTTP/2, gRPC or Outrigger. A caller cannot set them, and a handler does not see them. */
const RESERVED =
  /^(grpc-|outrigger-)|^(te|host|content-(type|length)|user-agent|accept-encoding|connection|keep-alive|proxy-connection|transfer-encoding|upgrade|http2-settings)$/;
const KEY = /^[0-9a-z_.-]+$/;
/** HTTP/2 allows no space at either end of a value. */
const VALUE = /^(?! )[ -~]*(?<! )$/;
/** The default limit of gRPC's C library. Node allows 128 headers, and gRPC uses some of those. */
const MAX_BYTES = 8 * 1024;
const MAX_ENTRIES = 100;

/** Carries an `outrigger.v1.Step`. */
export const STEP_HEADER = 'outrigger-step-bin';

export function isApplicationKey(key: string): boolean {
  return KEY.test(key) && !RESERVED.test(key) && key !== '__proto__';
}

/** Returns the entries to send, with keys in lower case. Throws a TypeError for what gRPC cannot carry. */
export function metadataEntries(metadata: Metadata): { key: string; value: string }[] {
  const entries = [];
  let size = 0;
  for (const given of Object.keys(metadata)) {
    const key = given.toLowerCase();
    const value: unknown = metadata[given];
    if (value === undefined) continue;
    if (!isApplicationKey(key)) {
      const problem = KEY.test(key) ? 'is reserved' : 'may have only letters, digits, "_", "." and "-"';
      throw new TypeError(`the metadata key ${quote(given)} ${problem}`);
    }
    if (key !== given && Object.hasOwn(metadata, key)) throw new TypeError(`the metadata key ${key} is given twice`);
    if (typeof value !== 'string' || !VALUE.test(value)) {
      throw new TypeError(
        `the metadata value for ${key} must be a string of printable ASCII with no space at either end. ` +
          'To send other text, use encodeURIComponent()',
      );
    }
    if (key.endsWith('-bin') && Buffer.from(value, 'base64').toString('base64') !== value) {
      throw new TypeError(`the metadata value for ${key} must be base64, because the key ends in "-bin"`);
    }
    size += key.length + value.length + 32;
    entries.push({ key, value });
  }
  if (size > MAX_BYTES || entries.length > MAX_ENTRIES) {
    throw new TypeError(`the metadata is over the limit of ${MAX_ENTRIES} entries or ${MAX_BYTES} bytes`);
  }
  return entries;
}
