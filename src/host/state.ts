import { createHash } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import pLimit from 'p-limit';
import { z } from 'zod';
import { checkKey, type Implementation, implement, messageOf, noop, PluginError, quote, sizeOf, wire } from '#core';
import { removeDrafts, writeDurably } from '../config/durable-file.js';
import { errorCode, readHead } from '../config/small-file.js';

const FORMAT_VERSION = 1;
/** Of the keys and the values together. */
const MAX_BYTES = 2 ** 20;
const MAX_KEYS = 10_000;
/** Escapes make a file larger than what it holds. */
const MAX_FILE_BYTES = 16 * MAX_BYTES;

const fileSchema = z.strictObject({
  formatVersion: z.literal(FORMAT_VERSION),
  plugin: z.string(),
  entries: z.array(z.strictObject({ key: z.string(), json: z.string(), blobs: z.array(z.base64()).optional() })),
});

type Entries = Map<string, wire.Value>;

/**
 * One plugin's state, in a file of its own. The file is read for each operation: so damage is never written over, and
 * what an installer in another process has written is seen.
 */
export class StateFile {
  readonly path: string;
  readonly #inTurn = pLimit(1);

  constructor(
    dir: string,
    private readonly plugin: string,
    /** Called after each reading, with what is wrong with the file, if anything is. */
    private readonly onRead: (path: string, trouble: PluginError | undefined) => void,
  ) {
    // The hash keeps apart the names that differ only in case, or in what a file's name cannot have.
    const hash = createHash('sha256').update(plugin).digest('hex').slice(0, 16);
    this.path = join(dir, `${plugin.replace(/^\.|[^\w.-]/g, '_').slice(0, 64)}-${hash}.json`);
    // A younger one may be an installer's, at work in another process.
    this.#inTurn(() => removeDrafts(this.path, 60_000)).catch(noop);
  }

  readonly service: Implementation = implement(wire.State, {
    get: async ({ key }, { signal }) => ({ value: (await this.read(signal)).get(key) }),
    keys: async (_request, { signal }) => ({ keys: [...(await this.read(signal)).keys()].sort() }),
    set: ({ key, value }, { signal }) => {
      checkKey(key);
      if (value?.json) checkValue(key, value);
      return this.#inTurn(async () => {
        signal.throwIfAborted();
        const entries = await this.#read();
        if (value?.json) await this.#write(entries.set(key, value));
        else if (entries.delete(key)) await this.#write(entries);
        return {};
      });
    },
  });

  read(signal?: AbortSignal): Promise<Entries> {
    return this.#inTurn(() => {
      signal?.throwIfAborted();
      return this.#read();
    });
  }

  /** Resolves when the writes that are under way have ended. */
  async settle(): Promise<void> {
    await this.#inTurn(() => {});
  }

  async #read(): Promise<Entries> {
    try {
      const { bytes, size } = await readHead(this.path, MAX_FILE_BYTES);
      if (size > MAX_FILE_BYTES) throw new Error('it is too large');
      const entries = this.#parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
      this.onRead(this.path, undefined);
      return entries;
    } catch (cause) {
      const trouble = errorCode(cause) === 'ENOENT' ? undefined : this.#troubleOf(cause);
      this.onRead(this.path, trouble);
      if (trouble) throw trouble;
      return new Map();
    }
  }

  #parse(text: string): Entries {
    let parsed: { formatVersion?: unknown } | null;
    try {
      parsed = JSON.parse(text);
    } catch {
      // Its own message would quote the plugin's data.
      throw new Error('it is not JSON');
    }
    if (typeof parsed?.formatVersion === 'number' && parsed.formatVersion > FORMAT_VERSION) {
      const message = `${this.#lead} is in format ${parsed.formatVersion}, which needs a later release of the host.`;
      throw new PluginError('VERSION_MISMATCH', message, { plugin: this.plugin });
    }
    const { data } = fileSchema.safeParse(parsed);
    if (!data) throw new Error('it is not in the form of a state file');
    const toValue = (json: string, blobs: string[]): wire.Value => ({
      json,
      blobs: blobs.map((blob) => Buffer.from(blob, 'base64')),
    });
    return new Map(data.entries.map(({ key, json, blobs = [] }) => [key, toValue(json, blobs)]));
  }

  async #write(entries: Entries): Promise<void> {
    const bytes = [...entries].reduce((sum, [key, value]) => sum + Buffer.byteLength(key) + sizeOf(value), 0);
    if (bytes > MAX_BYTES || entries.size > MAX_KEYS) {
      throw new PluginError(
        'TOO_LARGE',
        `the state would be over its limit of ${MAX_KEYS} keys and ${MAX_BYTES} bytes`,
      );
    }
    const file: z.input<typeof fileSchema> = {
      formatVersion: FORMAT_VERSION,
      plugin: this.plugin,
      entries: [...entries].map(([key, { json, blobs }]) => ({
        key,
        json,
        blobs: blobs.length > 0 ? blobs.map((blob) => blob.toString('base64')) : undefined,
      })),
    };
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    await writeDurably(this.path, `${JSON.stringify(file, null, 2)}\n`, 0o600);
  }

  get #lead(): string {
    return `The state of plugin ${quote(this.plugin)}, in ${quote(this.path)},`;
  }

  #troubleOf(cause: unknown): PluginError {
    if (cause instanceof PluginError) return cause;
    const { plugin } = this;
    if ((cause as NodeJS.ErrnoException).syscall) {
      return new PluginError('UNAVAILABLE', `${this.#lead} cannot be read: ${messageOf(cause)}`, { plugin, cause });
    }
    const remedy = 'It is left as it is. Restore it, or move it away to start afresh.';
    return new PluginError('DAMAGED_FILE', `${this.#lead} is damaged: ${messageOf(cause)}. ${remedy}`, { plugin });
  }
}

function checkValue(key: string, value: wire.Value): void {
  if (sizeOf(value) > MAX_BYTES) throw new PluginError('TOO_LARGE', `a value may take at most ${MAX_BYTES} bytes`);
  try {
    JSON.parse(value.json);
  } catch {
    throw new PluginError('INVALID_ARGUMENT', `the value for ${quote(key)} is not JSON`);
  }
}
