import { ANY_VALUE, type Direction, decodeWithinQuota, PluginError, type Quota, toValue, wire } from '#core';

/** A value as a `Value` message has it in `json`. No value is null. */
export function toJson(value: unknown): string {
  const { json, blobs } = toValue(value);
  if (blobs.length === 0) return json || 'null';
  throw new PluginError('INVALID_ARGUMENT', 'it speaks JSON, which has no bytes. Send them as base64 text');
}

/** Reads the JSON as the value that it stands for, within the plugin's quota. Blank text is no value. */
export async function fromJson(text: string, quota: Quota): Promise<unknown> {
  const error: Direction['error'] = (code, problem) =>
    new PluginError(code, problem.replace('the result is not valid', 'its answer cannot be read as JSON'));
  const bytes = wire.Value.encode({ json: text.trim() });
  return decodeWithinQuota(quota, ANY_VALUE, bytes, { noun: 'result', maxBytes: Number.POSITIVE_INFINITY, error }, {});
}

/** Reads an answer to its end, or until it is too long. */
export async function readText(chunks: AsyncIterable<Uint8Array>, maxBytes: number): Promise<string> {
  const read: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > maxBytes) {
      throw new PluginError('TOO_LARGE', `its answer is over ${maxBytes} bytes. Raise maxMessageBytes`);
    }
    read.push(chunk);
  }
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(Buffer.concat(read));
  } catch {
    throw new PluginError('INVALID_RESULT', 'its answer is not UTF-8');
  }
}
