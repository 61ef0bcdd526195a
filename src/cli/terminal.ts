import { styleText } from 'node:util';
import { printable } from '#core';

type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow';

/** A mistake in the command line. The command has done nothing. */
export class UsageError extends Error {}

/** Stdout or stderr. `line` and `json` escape control characters, so they are safe for text from any source. */
class Printer {
  readonly #hasColour: boolean;

  constructor(readonly stream: NodeJS.WriteStream) {
    this.#hasColour = Boolean(stream.isTTY) && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  }

  /** Each part is text, or a style with its text. */
  line(...parts: (string | [Style, string])[]): void {
    const paint = ([style, text]: [Style, string]): string =>
      this.#hasColour ? styleText(style, printable(text), { validateStream: false }) : printable(text);
    this.stream.write(`${parts.map((part) => (typeof part === 'string' ? printable(part) : paint(part))).join('')}\n`);
  }

  json(value: unknown): void {
    this.line(JSON.stringify(value));
  }

  /** Prints a result: unchanged for a pipe, and escaped for a terminal. Resolves when the stream can take more. */
  result(text: string): Promise<void> {
    const ended = text.endsWith('\n') ? text : `${text}\n`;
    return new Promise((resolve) => {
      if (this.stream.write(this.stream.isTTY ? printable(ended) : ended, () => resolve())) resolve();
    });
  }

  /** The first row is the heading. */
  table(rows: readonly (readonly string[])[]): void {
    const cells = rows.map((row) => row.map((cell) => printable(cell).replace(/\s+/g, ' ')));
    const widthOf = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
    for (const [index, row] of cells.entries()) {
      const padded = row.map((cell, column) => cell.padEnd(widthOf(column)));
      const text = padded.join('  ').trimEnd();
      this.line(index === 0 ? ['bold', text] : text);
    }
  }
}

export const out = new Printer(process.stdout);
export const err = new Printer(process.stderr);

export function indent(text: string, by = '  '): string {
  return text.replace(/^/gm, by);
}

export function warn(text: string, { json }: { json?: boolean | undefined }): void {
  if (json) err.json({ msg: text });
  else err.line(['yellow', text]);
}
