import type { Writable } from 'node:stream';
import { setImmediate } from 'node:timers';
import { clip, printable, type TimeSlicer } from '#core';
import { LineQueue } from './line-queue.js';
import { LineSplitter } from './lines.js';
import { parseLogLine } from './log-line.js';
import type { PluginLog } from './plugin-log.js';
import { RawSink } from './raw-sink.js';
import { Secrets } from './secrets.js';

export type Channel = 'stdout' | 'stderr';

/** One stream of bytes from a plugin: a pipe, or a channel of the stdio stream. */
export interface OutputSource {
  /** Resolves when the source may push more. It always yields first, so a flood cannot starve the event loop. */
  push(chunk: Buffer): Promise<void>;
  end(): void | Promise<void>;
}

const TAIL_LINES = 40;
const TAIL_LINE_BYTES = 500;

/** Sends everything that a plugin prints to the log and the raw sinks, and keeps the last lines for error messages. */
export class Output {
  readonly #tails: Record<Channel, string[]> = { stdout: [], stderr: [] };
  readonly #queue: LineQueue;
  /** The first line of a Go panic. It gives the reason, and a long trace would push it out of the tail. */
  #panic: string | undefined;
  /** Redacted from the log and the tails. */
  readonly secrets = new Secrets();

  constructor(
    private readonly log: PluginLog,
    timeSlicer: TimeSlicer,
    private readonly sinks: Partial<Record<Channel, Writable>> = {},
  ) {
    this.#queue = new LineQueue(log, timeSlicer);
  }

  tail(channel: Channel): string {
    const lines = this.#tails[channel].slice(-TAIL_LINES);
    const reason = channel === 'stderr' && this.#panic && !lines.includes(this.#panic) ? [this.#panic, '…'] : [];
    const shown = (line: string): string => {
      const { level, message } = parseLogLine(line);
      return printable(clip(level ? `[${level.toUpperCase()}] ${message}` : line, TAIL_LINE_BYTES));
    };
    return [...reason, ...lines].map(shown).join('\n');
  }

  source(channel: Channel): OutputSource {
    const lines = new LineSplitter((line) => this.line(channel, line));
    const stream = this.sinks[channel];
    const sink = stream && new RawSink(stream, channel, this.log);
    return {
      push: async (chunk) => {
        lines.push(chunk);
        await sink?.write(chunk);
        await this.caughtUp();
      },
      end: async () => {
        lines.end();
        await this.#queue.emptied();
        this.#queue.reportDropped();
      },
    };
  }

  /** Queues a line for the log. Wait for `caughtUp` before reading more. */
  line(channel: Channel, printed: string): void {
    const write = this.#record(channel, printed);
    if (write) this.#queue.add(write, printed.length);
  }

  /** Logs a line without queueing it. This is for a plugin in the host's own process, which cannot be made to wait. */
  lineAtOnce(channel: Channel, printed: string): void {
    this.#record(channel, printed)?.();
  }

  /** Resolves once the queued lines are logged, and never in the same turn of the event loop. */
  async caughtUp(): Promise<void> {
    await this.#queue.emptied();
    await new Promise(setImmediate);
  }

  /** Adds a line to the tail, and returns a function that logs the line. */
  #record(channel: Channel, printed: string): (() => void) | undefined {
    if (printed.trim() === '') return undefined;
    const text = this.secrets.redact(printed);
    if (channel === 'stderr' && /^(panic|fatal error): /.test(text)) this.#panic ??= text;
    const tail = this.#tails[channel];
    tail.push(text);
    if (tail.length >= 2 * TAIL_LINES) tail.splice(0, TAIL_LINES);
    const stderrLevel = this.#panic ? 'error' : 'warn';
    const defaultLevel = channel === 'stdout' ? 'info' : stderrLevel;
    return () => {
      const { level, message, fields } = parseLogLine(text);
      this.log.write(level ?? defaultLevel, channel, message, fields);
    };
  }
}
