import type { Logger } from 'pino';

const MAX_AT_ONCE = 10;
const MAX_REMEMBERED = 10_000;

/** Logs what cannot be watched in one plugin, each thing once, and without flooding the log. */
export class Warnings {
  readonly #said = new Set<string>();

  constructor(
    private readonly logger: Logger,
    private readonly path: string,
  ) {}

  say(warnings: Iterable<string>): void {
    const all = [...warnings];
    const fresh = all.filter((warning) => !this.#said.has(warning));
    if (this.#said.size > all.length + MAX_REMEMBERED) this.#said.clear();
    for (const warning of all) this.#said.add(warning);
    for (const [index, warning] of fresh.entries()) {
      this.logger[index < MAX_AT_ONCE ? 'warn' : 'debug']({ path: this.path }, warning);
    }
    if (fresh.length <= MAX_AT_ONCE) return;
    const message = `The watcher has ${fresh.length - MAX_AT_ONCE} more such warnings. They are logged at the debug level.`;
    this.logger.warn({ path: this.path }, message);
  }
}
