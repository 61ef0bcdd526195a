const POLL_MS = 250;

/**
 * Detects that the host has died, from a new parent process or from a broken pipe. Stdin cannot be used for this,
 * because a Go host passes its own stdin to the plugin.
 */
export class HostWatch {
  readonly #parent = process.ppid;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly onGone: () => void) {
    this.#timer = setInterval(() => {
      if (this.#parentIsGone()) this.#report();
    }, POLL_MS).unref();
    // These listeners stay after a detach, because a write to a closed pipe must not crash the plugin.
    process.stdout.on('error', () => this.#report());
    process.stderr.on('error', () => this.#report());
  }

  /**
   * Tests the pipe by writing a blank line, which every host ignores. This is needed because a wrapper, such as a shell
   * script, can outlive the host and remain our parent.
   */
  probe(writeBlankLine: () => void): void {
    setTimeout(() => {
      if (this.#timer) writeBlankLine();
    }, POLL_MS).unref();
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
