import { PluginError } from '../errors/plugin-error.js';
import type { ClientOfShape } from './client-types.js';
import type { Codec, DeclaredError, Method, MethodKind, MethodShape } from './method.js';

/** Where a contract came from, for reflection. A contract from an earlier release has no `encodeFiles`. */
export type ContractSource = { from: 'protocol' } | { from: 'zod' } | { from: 'proto'; encodeFiles?(): Uint8Array[] };

/**
 * Describes a service. The types of its client and its implementation are derived from it. A contract is plain data, so
 * it also works with another copy of this package. All members except `name` are internal.
 */
export interface Contract<Shape = unknown> {
  readonly name: string;
  readonly '~methods': readonly Method[];
  readonly '~source': ContractSource;
  /** `~shape` and `~client` exist only as types, and are never set. */
  readonly '~shape'?: Shape;
  readonly '~client'?: ClientOfShape<Shape>;
}

// The type is read from the contract, not computed from it. While `C` is generic, as in `ctx.host`, TypeScript cannot
// compare conditional types from two copies of this package. A plugin from the SDK would then not fit the host's types.
/** The type of a contract's client, such as `Client<typeof Kv>`. */
export type Client<C extends Contract> = NonNullable<C['~client']>;

/** The shape of a contract that was loaded without a type argument. */
export type UnknownShape = Record<string, MethodShape>;

export interface MethodSpec {
  kind: MethodKind;
  input: Codec;
  output: Codec;
  idempotent?: boolean;
  errors?: readonly DeclaredError[] | undefined;
  /** The method's name on the wire. Defaults to its name on the client with a capital first letter. */
  rpcName?: string;
}

export function makeContract<Shape>(
  contract: string,
  specs: Record<string, MethodSpec>,
  source: ContractSource,
): Contract<Shape> {
  const methods = Object.entries(specs).map(([name, { kind, input, output, idempotent = false, rpcName, errors }]) => {
    const path = `/${contract}/${rpcName ?? name.charAt(0).toUpperCase() + name.slice(1)}`;
    return { contract, name, kind, idempotent, path, input, output, errors };
  });
  return { name: contract, '~methods': methods, '~source': source };
}

export function isContract(value: unknown): value is Contract {
  return Array.isArray((value as Contract | undefined)?.['~methods']);
}

export function assertContract(value: unknown, apiName: string): asserts value is Contract {
  if (isContract(value)) return;
  throw new PluginError('INVALID_ARGUMENT', `${apiName} needs a contract from defineContract() or loadContract().`);
}
