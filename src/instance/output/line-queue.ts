import { setTimeout as sleep } from 'node:timers/promises';
import type { TimeSlicer } from '#core';
import { isBehind } from './guarded-logger.js';
import type { PluginLog } from './plugin-log.js';

/** How much a plugin may add to a log that is behind, so that a quiet one never waits for a noisy one. */
const ALLOWANCE_BYTES = 256 * 1024;
/** What the logger adds to a line. */
const RECORD_BYTES = 128;
const POLL_MS = 20;
/** A log that has been behind for this long has lost its reader, and the plugin is not kept waiting for it. */
const PATIENCE_MS = 2000;

/** A plugin's lines on their way to the log. They are written in the plugin's turn, and at the pace of the log's reader. */
export class LineQueue {
  #lines: { write(): void; bytes: number }[] = [];
  #writing: Promise<void> | undefined;
  /** Since the log was last seen to keep up. */
  #behind = { bytes: 0, waitedMs: 0, dropped: 0 };

  constructor(
    private readonly log: PluginLog,
    private readonly timeSlicer: TimeSlicer,
  ) {}

  add(write: () => void, bytes: number): void {
    this.#lines.push({ write, bytes });
    this.#writing ??= this.#writeAll();
  }

  /** Resolves when no line waits. */
  async emptied(): Promise<void> {
    await this.#writing;
  }

  /** Says how many lines have been left out, if any have. */
  reportDropped(): void {
    const { dropped } = this.#behind;
    if (dropped === 0) return;
    this.#behind.dropped = 0;
    this.log.logger.warn(
      { lost: dropped },
      `${dropped} lines of the plugin were left out, since nothing read the log.`,
    );
  }

  async #writeAll(): Promise<void> {
    await undefined;
    while (this.#lines.length > 0) {
      for (const { write, bytes } of this.#lines.splice(0)) {
        const turn = this.timeSlicer.waitForSlice();
        if (turn) await turn;
        while (this.#isOverAllowance() && this.#behind.waitedMs < PATIENCE_MS) {
          this.#behind.waitedMs += await sleep(POLL_MS, POLL_MS);
        }
        this.#behind.bytes += bytes + RECORD_BYTES;
        if (this.#behind.waitedMs < PATIENCE_MS) write();
        else this.#behind.dropped++;
      }
    }
    this.#writing = undefined;
  }

  #isOverAllowance(): boolean {
    if (isBehind(this.log.logger)) return this.#behind.bytes > ALLOWANCE_BYTES;
    this.reportDropped();
    this.#behind = { bytes: 0, waitedMs: 0, dropped: 0 };
    return false;
  }
}
