import { isUtf8 } from 'node:buffer';
import { PluginError, parseInSlices, type Quota, weighJson } from '#core';
import { MAX_LINE_LENGTH } from '../../instance/output/lines.js';
import type { Output, OutputSource } from '../../instance/output/output.js';
import type { MessageHandler } from './handler.js';
import { ByteLines, type Line } from './lines.js';

/** A shorter line is parsed in a moment, and in little memory. */
const SHORT_LINE_BYTES = 32 * 1024;

/** A JSON-RPC program's stdout, parsed within the plugin's quota. A line that is no message is logged as output. */
export class MessageReader implements OutputSource {
  readonly #lines: ByteLines;
  #reading: Promise<void> = Promise.resolve();

  constructor(
    private readonly handler: MessageHandler,
    private readonly output: Output,
    private readonly quota: Quota,
    private readonly maxBytes: number,
  ) {
    this.#lines = new ByteLines(maxBytes);
  }

  push(chunk: Buffer): Promise<void> {
    return this.#readAll(this.#lines.push(chunk));
  }

  end(): Promise<void> {
    return this.#readAll(this.#lines.end());
  }

  #readAll(lines: Iterable<Line>): Promise<void> {
    this.#reading = this.#reading.then(async () => {
      for (const line of lines) {
        await this.quota.timeSlicer.waitForSlice(line.bytes.length);
        const text = line.bytes.toString('utf8', 0, MAX_LINE_LENGTH).replace(/\r$/, '');
        if (!(await this.#read(line, text))) this.output.line('stdout', text);
      }
      await this.output.caughtUp();
    });
    return this.#reading;
  }

  /** Resolves with false if the line is no message. `text` is the line, or the beginning of a long line. */
  async #read({ bytes, isTooLong }: Line, text: string): Promise<boolean> {
    const { handler, maxBytes } = this;
    const { timeSlicer, decoded } = this.quota;
    const isShort = bytes.length <= SHORT_LINE_BYTES;
    const tooLarge = (problem: string): boolean =>
      handler.handleUnreadable(text, new PluginError('TOO_LARGE', problem));
    if (isTooLong) return tooLarge(`it sent a line of over ${maxBytes} bytes. Raise maxMessageBytes`);
    if (!isShort && (await timeSlicer.run(weighJson(bytes, decoded.limit))) > decoded.limit) {
      return tooLarge(
        `it sent a line that would take over ${decoded.limit} bytes. Send less, or raise limits.maxDecodedBytes`,
      );
    }
    let parsed: unknown;
    try {
      parsed = isShort ? JSON.parse(text) : await timeSlicer.run(parseInSlices(bytes));
    } catch {
      return handler.handleUnreadable(text, new PluginError('INVALID_RESULT', 'its answer cannot be read as JSON'));
    }
    return handler.handle(parsed, { text, isUtf8: isUtf8(bytes) });
  }
}
