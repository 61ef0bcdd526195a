import type { Writable } from 'node:stream';
import { clip, printable } from '#core';
import { LineSplitter } from './lines.js';
import { parseLogLine } from './log-line.js';
import type { PluginLog } from './plugin-log.js';
import { Secrets } from './secrets.js';

export type Channel = 'stdout' | 'stderr';

/** One run of bytes from a plugin: a pipe, or a channel of the stdio stream. */
export interface OutputSource {
  /** Resolves when the source may go on. That is never in the same turn, so a flood cannot starve the event loop. */
  push(chunk: Buffer): Promise<void>;
  end(): void;
}

const TAIL_LINES = 40;
const TAIL_LINE_BYTES = 500;

/** Takes all that a plugin prints to the log and to the raw sinks, and keeps the last lines for errors. */
export class Output {
  readonly #tails: Record<Channel, string[]> = { stdout: [], stderr: [] };
  /** The first line of a Go panic. It says why, and a long trace would push it out of the tail. */
  #panic: string | undefined;
  /** Kept out of the log and the tails. */
  readonly secrets = new Secrets();

  constructor(
    private readonly log: PluginLog,
    private readonly sinks: Partial<Record<Channel, Writable>> = {},
  ) {}

  tail(channel: Channel): string {
    const lines = this.#tails[channel].slice(-TAIL_LINES);
    const reason = channel === 'stderr' && this.#panic && !lines.includes(this.#panic) ? [this.#panic, '…'] : [];
    return [...reason, ...lines].map((line) => printable(clip(line, TAIL_LINE_BYTES))).join('\n');
  }

  source(channel: Channel): OutputSource {
    const lines = new LineSplitter((line) => this.line(channel, line));
    return {
      push: async (chunk) => {
        lines.push(chunk);
        await this.#toSink(channel, chunk);
        await new Promise(setImmediate);
      },
      end: () => lines.end(),
    };
  }

  line(channel: Channel, printed: string): void {
    if (printed.trim() === '') return;
    const text = this.secrets.redact(printed);
    const { level, message, fields } = parseLogLine(text);
    if (channel === 'stderr' && /^(panic|fatal error): /.test(text)) this.#panic ??= text;
    const unstated = channel === 'stdout' ? 'info' : this.#panic ? 'error' : 'warn';
    this.log.write(level ?? unstated, channel, message, fields);
    const tail = this.#tails[channel];
    if (tail.push(level ? `[${level.toUpperCase()}] ${message}` : text) >= 2 * TAIL_LINES) tail.splice(0, TAIL_LINES);
  }

  /** A slow sink slows the plugin's output, as a pipe would. A closed one is passed over. */
  #toSink(channel: Channel, chunk: Buffer): Promise<void> | undefined {
    const sink = this.sinks[channel];
    if (!sink || sink.writable === false) return undefined;
    return new Promise((resolve) => sink.write(chunk, () => resolve()) && resolve());
  }
}
