import type { Steps } from '../async.js';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  endOfString,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  SLICE_BYTES,
  skipSpace,
} from './json-text.js';

/** Each level of nesting costs a scan of one slice, so deeper values are parsed in one step. */
const MAX_SLICED_DEPTH = 64;

type Container = unknown[] | Record<string, unknown>;

/**
 * `JSON.parse` in steps. A large array or object is split between its members, and each group of members goes to
 * `JSON.parse`. So this parser itself reads only brackets, commas and the keys of large members.
 */
export function* parseInSlices(json: Buffer, sliceBytes = SLICE_BYTES): Steps<unknown> {
  const parser = new SliceParser(json, sliceBytes);
  const value = yield* parser.value(0);
  if (parser.position < json.length) parser.throwMalformed();
  return value;
}

class SliceParser {
  position = 0;

  constructor(
    private readonly json: Buffer,
    private readonly sliceBytes: number,
  ) {}

  /** Reads one value, and the space after it. */
  *value(depth: number): Steps<unknown> {
    const start = skipSpace(this.json, this.position);
    const opening = this.json[start];
    if ((opening !== OPEN_ARRAY && opening !== OPEN_OBJECT) || depth > MAX_SLICED_DEPTH) {
      this.position = this.#endOfMembers(start, this.json.length, { onlyOne: true }) ?? this.json.length;
      return JSON.parse(this.json.toString('utf8', start, this.position));
    }
    const container: Container = opening === OPEN_ARRAY ? [] : {};
    const closing = opening === OPEN_ARRAY ? CLOSE_ARRAY : CLOSE_OBJECT;
    this.position = skipSpace(this.json, start + 1);
    for (let more = this.json[this.position] !== closing; more; ) {
      const end = this.#endOfMembers(this.position, this.position + this.sliceBytes, { onlyOne: false });
      if (end === undefined) yield* this.#addLargeMember(container, depth);
      else this.#addMembers(container, end);
      more = this.json[this.position] === COMMA;
      if (more) this.position++;
      yield;
    }
    this.#expect(closing);
    return container;
  }

  throwMalformed(): never {
    throw new SyntaxError(`the JSON is malformed at position ${this.position}`);
  }

  /** The position of the comma or closing bracket after the last member that ends before `limit`, if any. */
  #endOfMembers(start: number, limit: number, { onlyOne }: { onlyOne: boolean }): number | undefined {
    const { json } = this;
    const stop = Math.min(limit, json.length);
    let lastComma: number | undefined;
    let depth = 0;
    for (let at = start; at < stop; at++) {
      const byte = json[at];
      if (byte === QUOTE) at = endOfString(json, at) - 1;
      else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) depth++;
      else if ((byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) && --depth < 0) return at;
      else if (byte === COMMA && depth === 0) {
        if (onlyOne) return at;
        lastComma = at;
      }
    }
    return lastComma;
  }

  #addMembers(container: Container, end: number): void {
    if (skipSpace(this.json, this.position) === end) this.throwMalformed();
    const text = this.json.toString('utf8', this.position, end);
    this.position = end;
    if (Array.isArray(container)) {
      for (const item of JSON.parse(`[${text}]`)) container.push(item);
    } else {
      for (const [key, member] of Object.entries(JSON.parse(`{${text}}`))) setMember(container, key, member);
    }
  }

  *#addLargeMember(container: Container, depth: number): Steps<void> {
    if (Array.isArray(container)) {
      container.push(yield* this.value(depth + 1));
      return;
    }
    const start = skipSpace(this.json, this.position);
    if (this.json[start] !== QUOTE) this.throwMalformed();
    const end = endOfString(this.json, start);
    const key: string = JSON.parse(this.json.toString('utf8', start, end));
    this.position = skipSpace(this.json, end);
    this.#expect(COLON);
    setMember(container, key, yield* this.value(depth + 1));
  }

  #expect(byte: number): void {
    if (this.json[this.position] !== byte) this.throwMalformed();
    this.position = skipSpace(this.json, this.position + 1);
  }
}

/** As in `JSON.parse`, `__proto__` becomes an ordinary key. */
function setMember(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key in Object.prototype) {
    Object.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
  } else {
    object[key] = value;
  }
}
