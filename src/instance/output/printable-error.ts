import { isError, printable } from '#core';

/** A chain of causes can be a cycle. */
const MAX_CAUSES = 16;

/**
 * A log record whose error is safe to print. A failed call has the plugin's own text in `cause.message`, and pino joins
 * the messages of all the causes.
 */
export function withPrintableError(record: unknown): unknown {
  if (isError(record)) return printableError(record, 0);
  const { err: error } = Object(record);
  const safe = printableError(error, 0);
  return safe === error ? record : { ...(record as object), err: safe };
}

/** Returns a copy if anything has to be escaped, because the application may still have the error. */
function printableError(error: unknown, depth: number): unknown {
  if (!isError(error) || depth > MAX_CAUSES) return error;
  const message = printable(String(error.message));
  const cause = printableError(error.cause, depth + 1);
  if (message === error.message && cause === error.cause) return error;
  return Object.create(Object.getPrototypeOf(error), {
    ...Object.getOwnPropertyDescriptors(error),
    message: { value: message },
    stack: { value: printable(String(error.stack)) },
    cause: { value: cause },
  });
}
