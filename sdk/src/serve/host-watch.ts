const POLL_MS = 250;

/**
 * Notices that the host is gone. Stdin is no sign of that, since a Go host hands down its own. The signs are a new
 * parent process, and a pipe that nobody reads.
 */
export class HostWatch {
  readonly #parent = process.ppid;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly onGone: () => void) {
    this.#timer = setInterval(() => this.#parentIsGone() && this.#report(), POLL_MS).unref();
    // These stay after a detach: a write to a closed pipe must not crash the plugin.
    process.stdout.on('error', () => this.#report());
    process.stderr.on('error', () => this.#report());
  }

  /**
   * A wrapper such as a shell script outlives the host and stays our parent, so this tries the pipe. Every host
   * passes over a blank line.
   */
  probe(writeBlankLine: () => void): void {
    setTimeout(() => this.#timer && writeBlankLine(), POLL_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #report(): void {
    if (!this.#timer) return;
    this.stop();
    this.onGone();
  }

  #parentIsGone(): boolean {
    // Windows gives an orphan no new parent.
    if (process.platform !== 'win32') return process.ppid !== this.#parent;
    try {
      process.kill(this.#parent, 0);
      return false;
    } catch (error) {
      return (error as NodeJS.ErrnoException).code === 'ESRCH';
    }
  }
}
