import { noop, settlesWithin } from '../core/async.js';

/** With its host gone nobody will kill a plugin whose clean-up hangs, so it has this long. */
const ORPHAN_LIMIT_MS = 1200;
const FLUSH_LIMIT_MS = 1000;
/** After SIGTERM, a plugin serves on until its host has left it alone for a moment, but not for ever. */
const AFTER_SIGTERM = { quietMs: 500, limitMs: 30_000 };

/** The ways in which a plugin's process ends. Each runs `stop` first, which resolves with whether it went well. */
export class Exit {
  #wasAsked = false;

  constructor(
    private readonly stop: () => Promise<boolean>,
    private readonly untilQuiet: (quietMs: number) => Promise<void>,
    private readonly removeFiles: () => void,
  ) {
    process.on('exit', removeFiles);
  }

  /** Under a host, Ctrl-C is for the host to act on: its own handler may still want to call us. */
  onSignals(hosted: boolean): void {
    process.on('SIGINT', hosted ? noop : () => this.asked());
    process.on('SIGTERM', hosted ? () => void this.#bySignal() : () => this.asked());
  }

  asked(): void {
    this.#wasAsked = true;
    void this.#finish().then((clean) => process.exit(clean ? 0 : 1));
  }

  orphaned(): void {
    setTimeout(() => process.exit(1), ORPHAN_LIMIT_MS);
    this.asked();
  }

  /**
   * A service manager signals the host and its plugins at once, and the host still needs them for its own last work.
   * If the host does not ask for the exit meanwhile, it comes by the signal itself, so that the host can say why.
   */
  async #bySignal(): Promise<void> {
    if (!this.#wasAsked) {
      await settlesWithin(this.untilQuiet(AFTER_SIGTERM.quietMs), AFTER_SIGTERM.limitMs);
      if (this.#wasAsked) return;
    }
    await this.#finish();
    this.removeFiles();
    process.removeAllListeners('SIGTERM').kill(process.pid, 'SIGTERM');
    // Process 1 of a container or sandbox does not die of a signal that it has no handler for.
    process.exit(143);
  }

  async #finish(): Promise<boolean> {
    const clean = await this.stop();
    // Writes to a full pipe wait in memory, and an exit would lose them.
    const flushed = [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done)));
    await settlesWithin(Promise.all(flushed), FLUSH_LIMIT_MS);
    return clean;
  }
}
