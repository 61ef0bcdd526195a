interface Slip {
  readonly pattern: RegExp;
  readonly why: string;
  readonly only?: 'json' | 'yaml';
  /** It upsets the parser far from where it stands. */
  readonly anywhere?: boolean;
}

/** What a parser describes in its own terms, and a person who has pasted or typed it would not recognise. */
const SLIPS: Slip[] = [
  { pattern: /^\s*```/, anywhere: true, why: 'it has a Markdown fence (```). Remove that line' },
  {
    pattern: /^[ \t]*[\u00a0\u2000-\u200b\u202f\u3000]|[:,-][\u00a0\u2000-\u200b\u202f\u3000]/,
    anywhere: true,
    why: 'it has a no-break or other special space. Type an ordinary one in its place',
  },
  { pattern: /(^|\s)\/[/*]/, only: 'json', why: 'JSON has no comments. Remove this one, or use YAML' },
  { pattern: /[\u201c\u201d]/, only: 'json', why: 'it has curly quotes. Type straight ones in their place' },
  { pattern: /:\s+([>|]\S|\*|@)/, only: 'yaml', why: 'a value that begins with >, |, * or @ must be in quotes' },
  { pattern: /^\s*[\w.-]+:[^\s/]/, only: 'yaml', why: 'the colon after a key must have a space after it' },
];

/** Why the parser has stumbled at `line`, if it is a known slip. */
export function likelyCause(text: string, line: number, isJson: boolean): { why: string; line: number } | undefined {
  const lines = text.split('\n');
  for (const { pattern, why, only, anywhere } of SLIPS) {
    if (only && (only === 'json') !== isJson) continue;
    const index = lines.findIndex((each, at) => (anywhere || at === line - 1) && pattern.test(each.slice(0, 500)));
    if (index >= 0) return { why, line: index + 1 };
  }
  return undefined;
}
