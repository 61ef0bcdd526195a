import { clip, isPlainObject, PluginError, type PluginErrorCode } from '#core';

export const METHOD_NOT_FOUND = { code: -32601, message: 'Method not found' };
export const INVALID_REQUEST = { code: -32600, message: 'Invalid Request' };
const INVALID_PARAMS = -32602;

const CODES: Record<number, PluginErrorCode> = {
  [METHOD_NOT_FOUND.code]: 'UNIMPLEMENTED',
  [INVALID_PARAMS]: 'INVALID_ARGUMENT',
};
/** An error's details may take 16 KiB in all. Beyond that the caller would get none of them, not even the code. */
const MAX_DATA_BYTES = 16_300;

/** Converts the `error` member of a response, whatever its shape. */
export function errorOf(member: unknown, maxReasonBytes = Number.POSITIVE_INFINITY): PluginError {
  const { code, message, data }: Record<string, unknown> = isPlainObject(member) ? member : { message: member };
  const hasReason = typeof message === 'string' && message !== '';
  const reason = hasReason ? clip(message, maxReasonBytes) : `it answered with the error ${shortJson(member) ?? '…'}`;
  const plainCode = typeof code === 'number' || (typeof code === 'string' && code.length < 32) ? code : undefined;
  const keepsData = data === undefined || shortJson(data) !== undefined;
  const note = keepsData ? '' : " (the error's data was left out, because it is too large)";
  const details = { code: plainCode, data: keepsData ? data : undefined };
  return new PluginError(CODES[Number(plainCode)] ?? 'HANDLER_FAILED', reason + note, { details });
}

/** Undefined if the text is too long, or if the value is too deeply nested to write. */
function shortJson(value: unknown): string | undefined {
  try {
    const json = JSON.stringify(value);
    return Buffer.byteLength(json) <= MAX_DATA_BYTES ? json : undefined;
  } catch {
    return undefined;
  }
}
