import { readLiteral, readString } from './literals.js';
import type { Option } from './options.js';
import { splitBracketedOptions } from './outline.js';
import { isString, type Statement, type Token, unexpected } from './statements.js';

/** What a `reserved` or `extensions` statement lists. */
export interface Ranges {
  /** Both ends are included. */
  readonly numbers: [first: number, last: number][];
  readonly names: string[];
  readonly options: readonly Option[];
}

/** `max` is the number that the keyword `max` stands for. */
export function readRanges({ tokens, end }: Statement, max: number): Ranges {
  const bracket = tokens.findIndex(({ text }) => text === '[');
  const options = bracket < 0 ? [] : splitBracketedOptions(tokens.slice(bracket), end);
  const ranges: Ranges = { numbers: [], names: [], options };
  const numberOf = (token: Token): number => (token.text === 'max' ? max : (readLiteral('int32', [token]) as number));
  let item: Token[] = [];
  for (const token of [...tokens.slice(1, bracket < 0 ? undefined : bracket), end]) {
    if (token !== end && token.text !== ',') {
      item.push(token);
      continue;
    }
    const [first, to, last = token, extra] = item;
    if (!first) throw unexpected(token, 'a number or a name');
    if (item.every(isString)) ranges.names.push(readString(item));
    else if (to && to.text !== 'to') throw unexpected(to, '";"');
    else if (extra) throw unexpected(extra, '";"');
    else if (!to && /^[A-Za-z_]\w*$/.test(first.text)) ranges.names.push(first.text);
    else ranges.numbers.push([numberOf(first), numberOf(to ? last : first)]);
    item = [];
  }
  return ranges;
}
