import type { Schema } from './schema.js';

export type MethodKind = 'unary' | 'serverStream' | 'clientStream' | 'bidiStream';

/** The types of one method. The received type differs from the sent type if a schema has defaults or transforms. */
export interface MethodShape {
  kind: MethodKind;
  /** What the caller passes, or each item of it. */
  input: unknown;
  /** What the handler returns, or each item of it. */
  output: unknown;
  /** What the handler gets. Defaults to `input`. */
  receivedInput?: unknown;
  /** What the caller gets. Defaults to `output`. */
  receivedOutput?: unknown;
}

/** What middleware can know about the method being called. */
export interface MethodInfo {
  /** The contract's name, such as `example.Kv`. */
  readonly contract: string;
  /** The method's name on the client, such as `get`. */
  readonly name: string;
  readonly kind: MethodKind;
  readonly idempotent: boolean;
}

/** Converts between values and message bytes. `encode` and `decode` throw an Error that says what is wrong. */
export interface Codec {
  encode(value: unknown): Buffer;
  /** Decodes and validates. Returns a promise only if the schema is asynchronous. */
  decode(bytes: Buffer): unknown;
  /**
   * Estimates the memory that `decode` would take, and may stop counting past `limit`. A codec with a `schema` does not
   * need this method, and a codec from an earlier release does not have it.
   */
  weigh?: ((bytes: Buffer, limit: number) => number) | undefined;
  /** Set only in a zod contract, where each message is a `Value`. */
  readonly schema?: Schema;
}

/** What a method has to know of an error from `defineError()`. */
export interface DeclaredError {
  /** The `reason` of its errors, such as `shop.OutOfStock`. */
  readonly name: string;
  readonly '~details': Schema;
}

export interface Method extends MethodInfo {
  /** The gRPC path, such as `/example.Kv/Get`. */
  readonly path: string;
  readonly input: Codec;
  readonly output: Codec;
  /** A contract from an earlier release does not have this. */
  readonly errors?: readonly DeclaredError[] | undefined;
}

/** The method's name on the wire, such as `Get`. */
export const rpcNameOf = ({ path }: Method): string => path.slice(path.lastIndexOf('/') + 1);

/** `GetURL` is `getURL`, `HTTPGet` is `httpGet`, and `get_all` is `getAll`. For the methods of a `.proto` service. */
export function clientNameOf(rpcName: string): string {
  return rpcName
    .replace(/(?<=.)_+(.)/g, (_match, letter: string) => letter.toUpperCase())
    .replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (capitals) => capitals.toLowerCase());
}

export const streamsInput = ({ kind }: Pick<MethodInfo, 'kind'>): boolean =>
  kind === 'clientStream' || kind === 'bidiStream';
export const streamsOutput = ({ kind }: Pick<MethodInfo, 'kind'>): boolean =>
  kind === 'serverStream' || kind === 'bidiStream';
