import type { PluginError } from './plugin-error.js';

// A declared error has its details as its schema has parsed them. If the error is thrown again, the details must travel
// as they first did, so that each receiver applies a transform once.

interface ParsedDetails {
  readonly sent: unknown;
  readonly parsed: unknown;
  readonly schema: unknown;
}

/** A shared symbol, because the error may come from another copy of this package. */
const PARSED = Symbol.for('outrigger.parsedDetails');

function parsedDetailsOf(error: unknown): ParsedDetails | undefined {
  const { [PARSED]: record, details } = Object(error);
  // Code that catches an error may have replaced its details.
  return record && Object.is(record.parsed, details) ? record : undefined;
}

export function sentDetailsOf(error: unknown): unknown {
  const record = parsedDetailsOf(error);
  return record ? record.sent : Object(error).details;
}

export function isParsedBy(error: PluginError, schema: unknown): boolean {
  return parsedDetailsOf(error)?.schema === schema;
}

export function setParsedDetails(error: PluginError, parsed: unknown, schema: unknown): void {
  const record: ParsedDetails = { sent: sentDetailsOf(error), parsed, schema };
  Object.defineProperty(error, PARSED, { value: record, configurable: true });
  if (parsed !== error.details) Object.assign(error, { details: parsed });
}
