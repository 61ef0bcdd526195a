import type { Logger } from 'pino';

const MAX_PER_SCAN = 10;
const MAX_REMEMBERED = 10_000;

/** Logs what cannot be watched in one plugin. Each warning is logged once, and a flood goes to the debug level. */
export class Warnings {
  readonly #logged = new Set<string>();

  constructor(
    private readonly logger: Logger,
    private readonly path: string,
  ) {}

  log(warnings: Iterable<string>): void {
    const all = [...warnings];
    const fresh = all.filter((warning) => !this.#logged.has(warning));
    if (this.#logged.size > all.length + MAX_REMEMBERED) this.#logged.clear();
    for (const warning of all) this.#logged.add(warning);
    for (const [index, warning] of fresh.entries()) {
      this.logger[index < MAX_PER_SCAN ? 'warn' : 'debug']({ path: this.path }, warning);
    }
    if (fresh.length <= MAX_PER_SCAN) return;
    const message = `The watcher has ${fresh.length - MAX_PER_SCAN} more such warnings. They are logged at the debug level.`;
    this.logger.warn({ path: this.path }, message);
  }
}
