import { PluginError } from '../errors/plugin-error.js';
import type { ClientOfShape } from './client-types.js';
import type { Codec, Method, MethodKind, MethodShape } from './method.js';

/** Where a contract came from, for reflection. */
export type ContractSource = { from: 'protocol' } | { from: 'zod' } | { from: 'proto'; descriptors(): object };

/**
 * A service, from which the types of its client and of its implementation follow. It is plain data, so a contract
 * made by one copy of this package works with another. Only `name` is meant to be read.
 */
export interface Contract<Shape = unknown> {
  readonly name: string;
  readonly '~methods': readonly Method[];
  readonly '~source': ContractSource;
  /** These two are never set: they carry the types. */
  readonly '~shape'?: Shape;
  readonly '~client'?: ClientOfShape<Shape>;
}

// Read off the contract, and not worked out from it. TypeScript cannot compare the conditional types of two copies of
// this package while `C` is unknown, as it is in `ctx.host`, and the SDK's plugins would not fit the host's types.
/** The client of a contract: `Client<typeof Kv>`. */
export type Client<C extends Contract> = NonNullable<C['~client']>;

/** The shape of a contract that was loaded without a type argument. */
export type UnknownShape = Record<string, MethodShape>;

export interface MethodSpec {
  kind: MethodKind;
  input: Codec;
  output: Codec;
  idempotent?: boolean;
  /** The method's name on the wire. Defaults to its name on the client with a capital first letter. */
  rpcName?: string;
}

export function makeContract<Shape>(
  contract: string,
  specs: Record<string, MethodSpec>,
  source: ContractSource,
): Contract<Shape> {
  const methods = Object.entries(specs).map(([name, { kind, input, output, idempotent = false, rpcName }]) => {
    const path = `/${contract}/${rpcName ?? name.charAt(0).toUpperCase() + name.slice(1)}`;
    return { contract, name, kind, idempotent, path, input, output };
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
