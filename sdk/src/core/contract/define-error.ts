import { isPromiseLike, noop } from '../async.js';
import { MAX_REASON_BYTES } from '../errors/failure.js';
import { isParsedBy, sentDetailsOf, setParsedDetails } from '../errors/parsed-details.js';
import { PluginError } from '../errors/plugin-error.js';
import { quote } from '../text.js';
import type { DeclaredError } from './method.js';
import { findUnsupportedType, type InputOf, isSchema, type OutputOf, type Schema, validate } from './schema.js';

/** Words joined by dots. A contract's name has the same form. */
export const DOTTED_NAME = /^[A-Za-z_]\w*(\.[A-Za-z_]\w*)*$/;

/** A kind of error, from `defineError()`. It also works with another copy of this package. */
export interface ErrorDefinition<Input = never, Output = unknown> extends DeclaredError {
  /** Creates the error for a handler to throw. The message defaults to the error's name. */
  create(details: Input, message?: string, options?: { cause?: unknown }): PluginError;
  /** True if `error` is this kind of error, with valid details. `error.details` is then what the schema has parsed. */
  is(error: unknown): error is PluginError & { readonly reason: string; readonly details: Output };
}

/** Defines an error that a contract's methods can declare, with a name such as `shop.OutOfStock`. */
export function defineError<S extends Schema>(name: string, details: S): ErrorDefinition<InputOf<S>, OutputOf<S>> {
  const throwInvalid = (problem: string): never => {
    throw new PluginError('INVALID_CONFIG', `The error ${quote(String(name))} ${problem}.`);
  };
  if (typeof name !== 'string' || !DOTTED_NAME.test(name) || name.length > MAX_REASON_BYTES) {
    throwInvalid(
      `needs a name of words joined by dots, such as "shop.OutOfStock", of up to ${MAX_REASON_BYTES} characters`,
    );
  }
  if (!isSchema(details)) throwInvalid('needs a schema for its details, such as z.object({ … })');
  const unsupported = findUnsupportedType(details);
  if (unsupported) throwInvalid(`has ${unsupported}, which cannot be sent between processes`);
  return {
    name,
    '~details': details,
    create: (given, message = name, { cause } = {}) =>
      new PluginError('HANDLER_FAILED', message, { reason: name, details: given, cause }),
    is: (error): error is never => error instanceof PluginError && error.reason === name && parsesNow(error, details),
  };
}

export function isDeclaredError(value: unknown): value is DeclaredError {
  return isSchema((value as DeclaredError | undefined)?.['~details']);
}

/** An asynchronous schema cannot answer here. It works if the method declares the error, since the caller has waited. */
function parsesNow(error: PluginError, schema: Schema): boolean {
  if (isParsedBy(error, schema)) return true;
  let parsed: unknown;
  try {
    parsed = validate(schema, sentDetailsOf(error), Number.POSITIVE_INFINITY);
  } catch {
    return false;
  }
  if (isPromiseLike(parsed)) parsed.then(noop, noop);
  else setParsedDetails(error, parsed, schema);
  return !isPromiseLike(parsed);
}
