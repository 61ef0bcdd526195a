import { clearTimeout, setTimeout } from 'node:timers';
import type { Logger } from 'pino';
import { printable } from '#core';
import { logFirstOf } from './guarded-logger.js';
import type { Level } from './log-line.js';

/** A log's reader trusts these keys to come from the host, so a plugin's fields with these names get a `_` prefix. */
const RESERVED_KEYS = ['plugin', 'stream', 'level', 'time', 'msg', 'pid', 'hostname', 'name', 'toJSON'];
/** A plugin reports its name only after it has started. Its first lines wait for the name, within these limits. */
const HOLD_MS = 2000;
const HOLD_LINES = 100;

/** Writes one plugin's lines to the host's logger, under a plugin name that those lines cannot override. */
export class PluginLog {
  #name: string;
  #logger: Logger;
  #held: (() => void)[] | undefined = [];
  #holdTimer: NodeJS.Timeout | undefined;
  readonly #reserved: Set<string>;

  constructor(
    /** From `loggerOf`. */
    private readonly root: Logger,
    provisionalName: string,
  ) {
    this.#name = provisionalName;
    this.#logger = root.child({ plugin: provisionalName });
    this.#reserved = new Set([...RESERVED_KEYS, ...Object.keys(root.bindings() ?? {})]);
  }

  get name(): string {
    return this.#name;
  }

  /** For the host's own messages about the plugin. */
  get logger(): Logger {
    return this.#logger;
  }

  /** Sets the plugin's final name, and writes the lines that were waiting for it. */
  settle(name: string = this.#name): void {
    if (name !== this.#name) this.#logger = this.root.child({ plugin: name });
    this.#name = name;
    clearTimeout(this.#holdTimer);
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const write of held) write();
  }

  write(level: Level, stream: string, message: string, fields: Record<string, unknown> = {}): void {
    if (this.#held) {
      this.#holdTimer ??= setTimeout(() => this.settle(), HOLD_MS).unref();
      this.#held.push(() => this.write(level, stream, message, fields));
      if (this.#held.length >= HOLD_LINES) this.settle();
      return;
    }
    if (this.#logger.isLevelEnabled(level) === false) return;
    const record: Record<string, unknown> = { stream };
    // pino looks each key up in a plain object, where `constructor` or `__proto__` would find something.
    for (const key of Object.keys(fields)) {
      const needsPrefix = this.#reserved.has(key) || key in Object.prototype;
      record[needsPrefix ? `_${key}` : key] = fields[key];
    }
    // The application's serializers were not written for a plugin's fields, and may throw on them.
    logFirstOf(this.#logger, level, [record, { stream, fieldsLeftOut: true }], printable(message));
  }
}
