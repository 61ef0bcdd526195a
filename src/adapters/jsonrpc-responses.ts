import { type Deferred, isPlainObject, noop, PluginError, parseInSlices, type Quota, weighJson } from '#core';
import { LineSplitter, MAX_LINE_LENGTH } from '../instance/output/lines.js';
import type { Output, OutputSource } from '../instance/output/output.js';

export type Response = Record<string, unknown>;

/** A shorter line is parsed in a moment, and in little memory. */
const SHORT_LINE_LENGTH = 32 * 1024;

/** A JSON-RPC program's stdout. What is not a response is logged. */
export class Responses implements OutputSource {
  /** The open requests, by id. */
  readonly waiting = new Map<unknown, Deferred<Response>>();
  readonly #splitter: LineSplitter;
  readonly #lines: string[] = [];
  #reading: Promise<void> = Promise.resolve();

  constructor(
    private readonly output: Output,
    private readonly quota: Quota,
    private readonly maxLength: number,
  ) {
    this.#splitter = new LineSplitter((line) => this.#lines.push(line), maxLength);
  }

  push(chunk: Buffer): Promise<void> {
    this.#splitter.push(chunk);
    return this.#readLines();
  }

  end(): Promise<void> {
    this.#splitter.end();
    return this.#readLines();
  }

  #readLines(): Promise<void> {
    this.#reading = this.#reading.then(async () => {
      for (const line of this.#lines.splice(0)) {
        await this.quota.timeSlicer.waitForSlice(line.length);
        await this.#read(line);
      }
      await this.output.caughtUp();
    });
    return this.#reading;
  }

  async #read(line: string): Promise<void> {
    if (line.length >= this.maxLength) {
      return this.#failAll(`it sent a line of over ${this.maxLength} characters. Raise maxMessageBytes`);
    }
    if (line.length <= SHORT_LINE_LENGTH) return this.#dispatch(line, parse(line));
    const { timeSlicer, decoded } = this.quota;
    const bytes = Buffer.from(line);
    if ((await timeSlicer.run(weighJson(bytes, decoded.limit))) > decoded.limit) {
      return this.#failAll(
        `it sent a line that would take over ${decoded.limit} bytes. Send less, or raise limits.maxDecodedBytes`,
      );
    }
    this.#dispatch(line, await timeSlicer.run(parseInSlices(bytes)).catch(noop));
  }

  #dispatch(line: string, message: unknown): void {
    const response = isPlainObject(message) && !('method' in message) && this.waiting.get(message.id);
    if (response) response.resolve(message);
    else if (!isPlainObject(message) || message.jsonrpc === undefined) {
      this.output.line('stdout', line.slice(0, MAX_LINE_LENGTH));
    }
  }

  /** The line's id is not known, so any of the calls could be the one that has lost its answer. */
  #failAll(problem: string): void {
    for (const response of this.waiting.values()) response.reject(new PluginError('TOO_LARGE', problem));
  }
}

function parse(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
