import { noop, settlesWithin } from '../core/async.js';

/** The timeout for the clean-up of a plugin whose host has died. No host is left to kill the plugin if it hangs. */
const ORPHAN_LIMIT_MS = 1200;
const FLUSH_LIMIT_MS = 1000;
/** After SIGTERM, a plugin keeps serving until it has had no calls for `quietMs`, but for at most `limitMs`. */
const AFTER_SIGTERM = { quietMs: 500, limitMs: 30_000 };

/** The ways in which a plugin's process exits. Each first runs `stop`, which resolves with false on a failure. */
export class Exit {
  #wasRequested = false;

  constructor(
    private readonly stop: () => Promise<boolean>,
    private readonly untilQuiet: (quietMs: number) => Promise<void>,
    private readonly removeFiles: () => void,
  ) {
    process.on('exit', removeFiles);
  }

  /** A plugin with a host ignores Ctrl-C, because the host's own signal handler may still need to call the plugin. */
  handleSignals(hosted: boolean): void {
    process.on('SIGINT', hosted ? noop : () => this.requested());
    process.on('SIGTERM', hosted ? () => void this.#onSigterm() : () => this.requested());
  }

  requested(): void {
    this.#wasRequested = true;
    void this.#finish().then((clean) => process.exit(clean ? 0 : 1));
  }

  orphaned(): void {
    setTimeout(() => process.exit(1), ORPHAN_LIMIT_MS);
    this.requested();
  }

  /**
   * A service manager signals the host and its plugins together, but the host still needs the plugins while it shuts
   * down. If the host does not request the exit in that time, the process dies by SIGTERM, so that the host can report
   * the cause.
   */
  async #onSigterm(): Promise<void> {
    if (!this.#wasRequested) {
      await settlesWithin(this.untilQuiet(AFTER_SIGTERM.quietMs), AFTER_SIGTERM.limitMs);
      if (this.#wasRequested) return;
    }
    await this.#finish();
    this.removeFiles();
    process.removeAllListeners('SIGTERM').kill(process.pid, 'SIGTERM');
    // Process 1 of a container or a sandbox ignores a signal that it has no handler for.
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
