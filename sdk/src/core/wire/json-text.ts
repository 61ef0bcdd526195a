// Helpers that scan the bytes of JSON without parsing it.

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
const BACKSLASH = 0x5c;

/** This much JSON is worked through in one step. */
export const SLICE_BYTES = 128 * 1024;
/** A native search costs about as much as looking at this many bytes. */
const SEARCH_FROM_BYTES = 64;

/** The position after the string that begins at `opening`, or the end of the text if the string is never closed. */
export function endOfString(json: Buffer, opening: number): number {
  let at = opening + 1;
  while (at < json.length) {
    for (const stop = Math.min(at + SEARCH_FROM_BYTES, json.length); at < stop; at++) {
      if (json[at] === QUOTE) return at + 1;
      if (json[at] === BACKSLASH) at++;
    }
    const quote = json.indexOf(QUOTE, at);
    if (quote < 0) break;
    // The quote is escaped if an odd number of backslashes comes before it.
    const searchedFrom = at;
    at = quote;
    while (at > searchedFrom && json[at - 1] === BACKSLASH) at--;
    if ((quote - at) % 2 === 0) return quote + 1;
    at = quote + 1;
  }
  return json.length;
}

export function skipSpace(json: Buffer, from: number): number {
  let at = from;
  while (json[at] === 0x20 || json[at] === 0x0a || json[at] === 0x0d || json[at] === 0x09) at++;
  return at;
}
