import { fromValue, messageOf, PluginError, toValue } from '#core';

/** A value as a `Value` message has it in `json`. No value is null. */
export function toJson(value: unknown): string {
  const { json, blobs } = toValue(value);
  if (blobs.length === 0) return json || 'null';
  throw new PluginError('INVALID_ARGUMENT', 'it speaks JSON, which has no bytes. Send them as base64 text');
}

/** Nothing but space is no value. */
export function fromJson(text: string): unknown {
  try {
    return fromValue({ json: text.trim(), blobs: [] });
  } catch (cause) {
    throw new PluginError('INVALID_RESULT', `its answer cannot be read as JSON: ${messageOf(cause)}`);
  }
}

/** Reads an answer to its end, or until it is too long. */
export async function readText(chunks: AsyncIterable<Uint8Array>, maxBytes: number): Promise<string> {
  const read: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > maxBytes)
      throw new PluginError('TOO_LARGE', `its answer is over ${maxBytes} bytes. Raise maxMessageBytes`);
    read.push(chunk);
  }
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(Buffer.concat(read));
  } catch {
    throw new PluginError('INVALID_RESULT', 'its answer is not UTF-8');
  }
}
