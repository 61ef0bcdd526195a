import type { Awaitable } from '../async.js';
import { PluginError } from '../errors/plugin-error.js';
import { didYouMean, quote } from '../text.js';
import { isPlainObject } from '../wire/value.js';
import type { Items } from './client-types.js';
import type { CallContext, Handler, Implementation } from './context.js';
import { assertContract, type Contract } from './contract.js';
import type { MethodShape } from './method.js';

type ShapeOf<C> = C extends Contract<infer Shape> ? Shape : never;
type ReceivedInput<M extends MethodShape> = 'receivedInput' extends keyof M ? M['receivedInput'] : M['input'];

type HandlerOf<M> = M extends MethodShape
  ? MethodShape['kind'] extends M['kind']
    ? (input: never, ctx: CallContext) => unknown
    : {
        unary: (input: ReceivedInput<M>, ctx: CallContext) => Awaitable<M['output']>;
        serverStream: (input: ReceivedInput<M>, ctx: CallContext) => Awaitable<Items<M['output']>>;
        clientStream: (input: AsyncIterable<ReceivedInput<M>>, ctx: CallContext) => Awaitable<M['output']>;
        bidiStream: (input: AsyncIterable<ReceivedInput<M>>, ctx: CallContext) => Awaitable<Items<M['output']>>;
      }[M['kind']]
  : never;

/** The type of a contract's handlers, as in `class Store implements Handlers<typeof Kv>`. */
export type Handlers<C extends Contract> = { [Name in keyof ShapeOf<C>]: HandlerOf<ShapeOf<C>[Name]> };

interface ImplementOptions {
  /** Allows `handlers` to lack methods. Calls of those methods fail with `UNIMPLEMENTED`. Default: false. */
  partial?: boolean | undefined;
}

/** Implements some of a contract's methods. Calls of the other methods fail with `UNIMPLEMENTED`. */
export function implement<C extends Contract>(
  contract: C,
  handlers: NoInfer<Partial<Handlers<C>>>,
  options: { partial: true },
): Implementation;
/** Pairs a contract with its handlers, for `provides` or `services`. `handlers` may be an instance of a class. */
export function implement<C extends Contract>(
  contract: C,
  handlers: NoInfer<Handlers<C>>,
  options?: ImplementOptions,
): Implementation;
export function implement(contract: Contract, handlers: object, options?: ImplementOptions): Implementation {
  assertContract(contract, 'implement()');
  const partial = isPartial(options);
  if (partial) assertNoMisspeltName(contract, handlers);
  // A method without a route answers UNIMPLEMENTED, on every transport.
  const routes = contract['~methods'].flatMap((method) => {
    const handler: unknown = Reflect.get(Object(handlers), method.name);
    // Every object inherits members such as `toString`, and a contract may have a method of that name.
    if (partial && (handler === undefined || handler === Reflect.get(Object.prototype, method.name))) return [];
    if (typeof handler === 'function') return [{ method, handler: handler.bind(handlers) as Handler }];
    if (partial) throwInvalid(`In the implementation of ${contract.name}, ${method.name} must be a function.`);
    // A service from a `.proto` file may lack methods even without the option, as gRPC's own libraries allow.
    if (contract['~source'].from !== 'zod') return [];
    const advice = 'Add the method, or pass { partial: true }.';
    return throwInvalid(`The implementation of ${contract.name} has no method ${method.name}. ${advice}`);
  });
  return { contract, '~routes': routes };
}

function isPartial(options: ImplementOptions | undefined): boolean {
  const { partial = false, ...unknown } = options ?? {};
  for (const key of Object.keys(unknown)) {
    throwInvalid(`implement() has no option ${quote(key)}. Its only option is "partial".`);
  }
  if (typeof partial !== 'boolean') throwInvalid('The option partial of implement() must be true or false.');
  return partial;
}

/** A misspelt method would pass for a missing one. An instance of a class is not checked, since it may have helpers. */
function assertNoMisspeltName({ name: contract, '~methods': methods }: Contract, handlers: object): void {
  if (!isPlainObject(handlers)) return;
  const names = methods.map(({ name }) => name);
  const missing = names.filter((name) => handlers[name] === undefined);
  for (const key of Object.keys(handlers)) {
    const hint = typeof handlers[key] === 'function' && !names.includes(key) && didYouMean(key, missing);
    if (hint) throwInvalid(`${contract} has no method ${quote(key)}.${hint}`);
  }
}

function throwInvalid(message: string): never {
  throw new PluginError('INVALID_CONFIG', message);
}

export function isImplementation(value: unknown): value is Implementation {
  return Array.isArray((value as Implementation | undefined)?.['~routes']);
}
