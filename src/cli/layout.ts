import { printable } from '#core';

/** Text that can be broken into lines. A line may break before any string that starts with a space. */
export type Text = string | readonly Text[] | Block;

/** `{ a, b }` if that fits on the line, and otherwise one member on each line. */
export interface Block {
  readonly members: readonly Text[];
}

const INDENT = '  ';
const DEFAULT_WIDTH = 80;

function terminalWidth(): number {
  return process.stdout.columns || Number(process.env.COLUMNS) || DEFAULT_WIDTH;
}

/** Prose, which may break between any two words. */
export function words(prose: string): Text {
  return prose.replace(/[\t\n\r]+/g, ' ').match(/ *[^ ]+/g) ?? [];
}

export function oneLine(text: Text): string {
  if (typeof text === 'string') return printable(text);
  if (!('members' in text)) return text.map(oneLine).join('');
  return text.members.length > 0 ? `{ ${text.members.map(oneLine).join(', ')} }` : '{}';
}

/** Breaks `text` into lines that fit the terminal, with `depth` levels of indent. A word is never broken. */
export function fitLines(text: Text, depth = 0, width = terminalWidth()): string {
  const lines = [INDENT.repeat(depth)];
  const fits = (more: string): boolean => (lines.at(-1) as string).length + more.length <= width;
  const append = (more: string): unknown => lines.push(`${lines.pop()}${more}`);
  const write = (whole: Text, level: number): void => {
    const pieces = piecesOf(whole);
    for (const [index, piece] of pieces.entries()) {
      const flat = oneLine(piece);
      const isFitting = fits(flat + attachedAfter(pieces, index));
      if (typeof piece === 'string') {
        if (isFitting || !flat.startsWith(' ')) append(flat);
        else lines.push(INDENT.repeat(level + 1) + flat.trimStart());
      } else if (isFitting || piece.members.length === 0) {
        append(flat);
      } else {
        append('{');
        for (const member of piece.members) {
          lines.push(INDENT.repeat(level + 1));
          write([member, ','], level + 1);
        }
        lines.push(`${INDENT.repeat(level)}}`);
      }
    }
  };
  write(text, depth);
  return lines.map((line) => line.trimEnd()).join('\n');
}

function piecesOf(text: Text): (string | Block)[] {
  return typeof text === 'string' || 'members' in text ? [text] : text.flatMap(piecesOf);
}

/** What must stay on the line of the piece at `index`: all up to the next space, or up to the brace of a block. */
function attachedAfter(pieces: readonly (string | Block)[], index: number): string {
  const next = pieces[index + 1] ?? ' ';
  if (typeof next !== 'string' && next.members.length > 0) return '{';
  const flat = oneLine(next);
  return flat.startsWith(' ') ? '' : flat + attachedAfter(pieces, index + 1);
}
