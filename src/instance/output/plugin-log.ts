import type { Logger } from 'pino';
import { printable } from '#core';
import { logFirstOf } from './guarded-logger.js';
import type { Level } from './log-line.js';

/** Keys that a log's reader takes as the host's word. */
const RESERVED_KEYS = ['plugin', 'stream', 'level', 'time', 'msg', 'pid', 'hostname', 'name', 'toJSON'];
/** A plugin says its name only once it has started, so its first lines wait for that, within these limits. */
const HOLD_MS = 2000;
const HOLD_LINES = 100;

/** The host's logger as one plugin writes to it, under a name that the plugin's lines cannot change. */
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

  /** For what the host itself has to say about the plugin. */
  get logger(): Logger {
    return this.#logger;
  }

  /** Takes the final name, and writes the lines that waited for it. */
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
      if (this.#held.push(() => this.write(level, stream, message, fields)) >= HOLD_LINES) this.settle();
      return;
    }
    if (this.#logger.isLevelEnabled(level) === false) return;
    const record: Record<string, unknown> = { stream };
    // pino looks each key up in a plain object, where `constructor` or `__proto__` would find something.
    for (const key of Object.keys(fields)) {
      record[this.#reserved.has(key) || key in Object.prototype ? `_${key}` : key] = fields[key];
    }
    // The application's serializers were not written for a plugin's fields, and may throw on them.
    logFirstOf(this.#logger, level, [record, { stream, fieldsLeftOut: true }], printable(message));
  }
}
