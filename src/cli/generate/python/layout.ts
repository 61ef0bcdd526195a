// Lays out Python as `ruff format` does. A trailing comma keeps brackets open, so the result is the same for ruff's
// default line length and for any longer one.

const WIDTH = 88;
const INDENT = '    ';

export type Code = string | Brackets | Choice | readonly Code[];

interface Brackets {
  readonly open: string;
  readonly items: readonly Code[];
  readonly close: string;
  /** A comma after a single item makes a tuple. So ruff does not take it as a wish to keep the brackets open. */
  readonly singleItem?: 'has no comma' | 'has a comma';
}

/** Two spellings. ruff would break an operator's line where its own line length says, so `long` has brackets. */
interface Choice {
  readonly short: Code;
  readonly long: Code;
}

export const call = (name: string, ...items: Code[]): Code => ({ open: `${name}(`, items, close: ')' });
export const list = (items: readonly Code[]): Code => ({ open: '[', items, close: ']' });
export const tuple = (items: readonly Code[]): Code => ({ open: '(', items, close: ')', singleItem: 'has a comma' });

export function subscript(name: string, ...items: Code[]): Code {
  return { open: `${name}[`, items, close: ']', singleItem: 'has no comma' };
}

export function dict(entries: readonly (readonly [Code, Code])[]): Code {
  return { open: '{', items: entries.map(([key, value]) => [key, ': ', value]), close: '}' };
}

export function flat(code: Code): string {
  if (typeof code === 'string') return code;
  if ('short' in code) return flat(code.short);
  if (!('items' in code)) return code.map(flat).join('');
  const comma = code.items.length === 1 && code.singleItem === 'has a comma' ? ',' : '';
  return `${code.open}${code.items.map(flat).join(', ')}${comma}${code.close}`;
}

/** The lines of one statement. If ruff's layout of it would depend on the line length, ruff is told to leave it. */
export function statement(code: Code, depth = 0): string[] {
  const indent = INDENT.repeat(depth);
  const printer = new Printer();
  const lines = printer.print(code, indent);
  const isSettled = printer.isSettled && (lines.length > 1 || (lines[0] as string).length <= WIDTH);
  return isSettled ? lines : [`${indent}# fmt: off`, ...lines, `${indent}# fmt: on`];
}

/** `statement`, for the header of a class or a function. */
export function header(code: Code, depth = 0): string[] {
  const lines = statement(code, depth);
  if (!lines[0]?.endsWith('# fmt: off')) return lines;
  return [...lines.slice(1, -2), `${lines.at(-2)}  # fmt: skip`];
}

type Part = string | Brackets;

function partsOf(code: Code): Part[] {
  if (typeof code === 'string' || 'items' in code) return [code];
  return 'short' in code ? partsOf(code.long) : code.flatMap(partsOf);
}

const canOpen = (part: Part): part is Brackets => typeof part !== 'string' && part.items.length > 0;

class Printer {
  isSettled = true;

  print(code: Code, indent: string, mustOpen = false): string[] {
    const line = indent + flat(code);
    if (line.length <= WIDTH && !mustOpen) return [line];
    const parts = partsOf(code);
    const first = parts.findIndex(canOpen);
    if (first === -1) {
      // ruff cannot break a name or a string either.
      if (mustOpen) this.isSettled = false;
      return [line];
    }
    const brackets = parts[first] as Brackets;
    const hasNoComma = brackets.items.length === 1 && brackets.singleItem === 'has no comma';
    const isOneTuple = brackets.items.length === 1 && brackets.singleItem === 'has a comma';
    const opening = indent + flat(parts.slice(0, first)) + brackets.open;
    const closing = this.print([brackets.close, ...parts.slice(first + 1)], indent);
    if (isOneTuple || opening.length > WIDTH || closing.length > 1 || (closing[0] as string).length > WIDTH) {
      this.isSettled = false;
    }
    const items = brackets.items.flatMap((item) =>
      this.print([item, hasNoComma ? '' : ','], indent + INDENT, hasNoComma),
    );
    return [opening, ...items, ...closing];
  }
}

/** Joins blocks of lines, with `gap` empty lines between them. */
export function spaced(blocks: readonly (readonly string[])[], gap: number): string[] {
  return blocks
    .filter((block) => block.length > 0)
    .flatMap((block, index) => [...Array<string>(index === 0 ? 0 : gap).fill(''), ...block]);
}
