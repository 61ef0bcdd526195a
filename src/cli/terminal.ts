import { styleText } from 'node:util';
import { printable } from '#core';

type Style = 'bold' | 'dim' | 'red' | 'green' | 'yellow';

/** The command was given wrongly, and has done nothing. */
export class UsageError extends Error {}

/** Stdout or stderr. All that goes through `line` or `json` is safe to show, whoever wrote it. */
class Channel {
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

  json(value: unknown, indent?: number): void {
    this.line(JSON.stringify(value, undefined, indent));
  }

  /** A result: exact for a program, and spelled out for a terminal. Resolves when there is room for more. */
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
      const text = row
        .map((cell, column) => cell.padEnd(widthOf(column)))
        .join('  ')
        .trimEnd();
      this.line(index === 0 ? ['bold', text] : text);
    }
  }
}

export const out = new Channel(process.stdout);
export const err = new Channel(process.stderr);

export function indent(text: string, by = '  '): string {
  return text.replace(/^/gm, by);
}
