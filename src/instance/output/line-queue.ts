import { setTimeout as sleep } from 'node:timers/promises';
import type { TimeSlicer } from '#core';
import { isBehind } from './guarded-logger.js';
import type { PluginLog } from './plugin-log.js';

/** How much each plugin may add to a log that has a backlog, so that a quiet plugin never waits for a noisy one. */
const ALLOWANCE_BYTES = 256 * 1024;
/** What the logger adds to a line. */
const RECORD_BYTES = 128;
const POLL_MS = 20;
/** After this wait, the log is assumed to have no reader, and lines are dropped so that the plugin can continue. */
const MAX_WAIT_MS = 2000;

/** Queues a plugin's lines for the log. They are written in the plugin's time slices, as fast as the log is read. */
export class LineQueue {
  #lines: { write(): void; bytes: number }[] = [];
  #writing: Promise<void> | undefined;
  /** Totals since the log last had no backlog. */
  #behind = { bytes: 0, waitedMs: 0, dropped: 0 };

  constructor(
    private readonly log: PluginLog,
    private readonly timeSlicer: TimeSlicer,
  ) {}

  add(write: () => void, bytes: number): void {
    this.#lines.push({ write, bytes });
    this.#writing ??= this.#writeAll();
  }

  /** Resolves when the queue is empty. */
  async emptied(): Promise<void> {
    await this.#writing;
  }

  /** Logs how many lines were dropped, if any. */
  reportDropped(): void {
    const { dropped } = this.#behind;
    if (dropped === 0) return;
    this.#behind.dropped = 0;
    const message = `${dropped} lines of the plugin's output were dropped, because nothing was reading the log.`;
    this.log.logger.warn({ lost: dropped }, message);
  }

  async #writeAll(): Promise<void> {
    await undefined;
    while (this.#lines.length > 0) {
      for (const { write, bytes } of this.#lines.splice(0)) {
        const slice = this.timeSlicer.waitForSlice();
        if (slice) await slice;
        while (this.#isOverAllowance() && this.#behind.waitedMs < MAX_WAIT_MS) {
          await sleep(POLL_MS);
          this.#behind.waitedMs += POLL_MS;
        }
        this.#behind.bytes += bytes + RECORD_BYTES;
        if (this.#behind.waitedMs < MAX_WAIT_MS) write();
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
