import { z } from 'zod';
import { MAX_STATE_BYTES, type wire } from '#core';
import type { Entries } from './entries.js';

const FORMAT_VERSION = 1;
/** JSON escapes make the file larger than the state in it. */
export const MAX_FILE_BYTES = 16 * MAX_STATE_BYTES;

const fileSchema = z.strictObject({
  formatVersion: z.literal(FORMAT_VERSION),
  plugin: z.string(),
  entries: z.array(z.strictObject({ key: z.string(), json: z.string(), blobs: z.array(z.base64()).optional() })),
});

/** The file is not damaged, but a later release wrote it. */
export class NewerFormatError extends Error {
  constructor(readonly formatVersion: number) {
    super();
  }
}

/** Throws `NewerFormatError`, or an error that says how the file is damaged. */
export function parseState(bytes: Buffer): Entries {
  const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  let parsed: { formatVersion?: unknown } | null;
  try {
    parsed = JSON.parse(text);
  } catch {
    // The parser's own message would quote the plugin's data.
    throw new Error('it is not JSON');
  }
  if (typeof parsed?.formatVersion === 'number' && parsed.formatVersion > FORMAT_VERSION) {
    throw new NewerFormatError(parsed.formatVersion);
  }
  const { data } = fileSchema.safeParse(parsed);
  if (!data) throw new Error('it does not have the format of a state file');
  const toValue = (json: string, blobs: string[]): wire.Value => ({
    json,
    blobs: blobs.map((blob) => Buffer.from(blob, 'base64')),
  });
  return new Map(data.entries.map(({ key, json, blobs = [] }) => [key, toValue(json, blobs)]));
}

export function formatState(plugin: string, entries: Entries): Buffer {
  const file: z.input<typeof fileSchema> = {
    formatVersion: FORMAT_VERSION,
    plugin,
    entries: [...entries].map(([key, { json, blobs }]) => ({
      key,
      json,
      blobs: blobs.length > 0 ? blobs.map((blob) => blob.toString('base64')) : undefined,
    })),
  };
  const indented = Buffer.from(`${JSON.stringify(file, null, 2)}\n`);
  // A file from elsewhere may be far over the limits. Indentation must not make it too large to read again.
  return indented.length <= MAX_FILE_BYTES ? indented : Buffer.from(JSON.stringify(file));
}
