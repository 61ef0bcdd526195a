import { noop, settlesWithin } from '../core/async.js';

/** With its host gone nobody will kill a plugin whose clean-up hangs, so it has this long. */
const ORPHAN_LIMIT_MS = 1200;
const FLUSH_LIMIT_MS = 1000;

/** The ways in which a plugin's process ends. Each runs `stop` first, which resolves with whether it went well. */
export class Exit {
  constructor(
    private readonly stop: () => Promise<boolean>,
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
    void this.#finish().then((clean) => process.exit(clean ? 0 : 1));
  }

  orphaned(): void {
    setTimeout(() => process.exit(1), ORPHAN_LIMIT_MS);
    this.asked();
  }

  /** Ends by the signal itself, so that the host can say what ended the plugin. */
  async #bySignal(): Promise<void> {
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
