interface CommonMistake {
  readonly pattern: RegExp;
  readonly why: string;
  readonly only?: 'json' | 'yaml';
  /** The parser may report this mistake far from its line, so every line is searched. */
  readonly anywhere?: boolean;
}

/** Common typing and pasting mistakes, for which the parser's own message is hard to understand. */
const COMMON_MISTAKES: CommonMistake[] = [
  { pattern: /^\s*```/, anywhere: true, why: 'it has a Markdown fence (```). Remove that line' },
  {
    pattern: /^[ \t]*[\u00a0\u2000-\u200b\u202f\u3000]|[:,-][\u00a0\u2000-\u200b\u202f\u3000]/,
    anywhere: true,
    why: 'it has a no-break or other special space. Replace it with an ordinary space',
  },
  { pattern: /(^|\s)\/[/*]/, only: 'json', why: 'JSON has no comments. Remove the comment, or use YAML' },
  { pattern: /[\u201c\u201d]/, only: 'json', why: 'it has curly quotes. Replace them with straight quotes' },
  { pattern: /:\s+([>|]\S|\*|@)/, only: 'yaml', why: 'a value that begins with >, |, * or @ must be in quotes' },
  { pattern: /[[{,][^"']*\$\{\w/, only: 'yaml', why: 'inside [ ] or { }, a value with a variable must be in quotes' },
  { pattern: /^\s*[\w.-]+:[^\s/]/, only: 'yaml', why: 'the colon after a key must have a space after it' },
];

/** Explains a parse error at `line`, if one of the common mistakes caused it. */
export function likelyCause(text: string, line: number, isJson: boolean): { why: string; line: number } | undefined {
  const lines = text.split('\n');
  for (const { pattern, why, only, anywhere } of COMMON_MISTAKES) {
    if (only && (only === 'json') !== isJson) continue;
    const index = lines.findIndex((each, at) => (anywhere || at === line - 1) && pattern.test(each.slice(0, 500)));
    if (index >= 0) return { why, line: index + 1 };
  }
  return undefined;
}
