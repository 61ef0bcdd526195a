import { quote } from '../../text.js';

// Cuts .proto text into statements, without reading what they mean.

export interface Token {
  /** Empty at the end of the file. */
  readonly text: string;
  /** The white space and comments in front of the token. */
  readonly before: string;
  readonly line: number;
  readonly column: number;
}

export interface Statement {
  readonly tokens: readonly Token[];
  /** A semicolon, or the brace that opens `block`. */
  readonly end: Token;
  readonly block?: Block;
}

export interface Block {
  readonly statements: readonly Statement[];
  /** A closing brace, or the end of the file. */
  readonly end: Token;
}

const SPACE = /(?:\s+|\/\/[^\n]*|\/\*.*?\*\/)*/sy;
const TOKEN = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\.?\d(?:[eE][+-]|[\w.])*|[\w.]+|\/\*|.|$/suy;
const KEYWORD_BEFORE_TYPE = /^(optional|required|repeated|stream|extend)$/;
const CLOSERS: Record<string, string> = { '(': ')', '[': ']', '{': '}' };

export function splitStatements(text: string): Block {
  const tokens = joinNames(tokensOf(text));
  return readBlock(tokens.values(), '');
}

/** An error that says where in the file it is. */
export class SyntaxProblem extends Error {
  constructor(
    problem: string,
    readonly line: number,
  ) {
    super(problem);
  }
}

export function unexpected(token: Token, expected: string): SyntaxProblem {
  const found = token.text === '' ? 'the end of the file' : quote(token.text);
  return new SyntaxProblem(`expected ${expected}, but found ${found}`, token.line);
}

export const isString = ({ text }: Token): boolean => /^["']/.test(text);

function* tokensOf(source: string): Iterable<Token> {
  let position = 0;
  let line = 1;
  let lineStart = 0;
  const take = (pattern: RegExp): string => {
    pattern.lastIndex = position;
    const taken = pattern.exec(source)?.[0] as string;
    for (let at = taken.indexOf('\n'); at >= 0; at = taken.indexOf('\n', at + 1)) {
      line++;
      lineStart = position + at + 1;
    }
    position += taken.length;
    return taken;
  };
  for (let text: string | undefined; text !== ''; ) {
    const before = take(SPACE);
    const place = { line, column: position - lineStart };
    text = take(TOKEN);
    if (text === '/*') throw new SyntaxProblem('a comment is not closed', place.line);
    if (text === '"' || text === "'") throw new SyntaxProblem('a string is not closed', place.line);
    yield { text, before, ...place };
  }
}

/** A name may have space around its dots, and a number after its sign. Each becomes one token. */
function joinNames(tokens: Iterable<Token>): Token[] {
  const joined: Token[] = [];
  let skipped = '';
  for (const token of tokens) {
    const last = joined.at(-1);
    if (last && continues(last.text, token.text)) {
      joined[joined.length - 1] = { ...last, text: last.text + token.text };
      skipped += token.before;
    } else {
      joined.push(skipped ? { ...token, before: skipped + token.before } : token);
      skipped = '';
    }
  }
  return joined;
}

function continues(first: string, second: string): boolean {
  if (!/^[\w.]/.test(second)) return false;
  if (first === '-') return true;
  if (!/^(\.?[A-Za-z_]|\.$)/.test(first)) return false;
  return first.endsWith('.') || (/^\.(?!\d)/.test(second) && !KEYWORD_BEFORE_TYPE.test(first));
}

function readBlock(rest: Iterator<Token>, closer: string): Block {
  const statements: Statement[] = [];
  let tokens: Token[] = [];
  const awaited: string[] = [];
  for (;;) {
    const token: Token = rest.next().value;
    const { text } = token;
    // Braces inside an option enclose its value, and are not a block.
    const opensBlock = text === '{' && awaited.length === 0 && tokens[0]?.text !== 'option';
    if (opensBlock || (text === ';' && awaited.length === 0)) {
      statements.push({ tokens, end: token, ...(opensBlock && { block: readBlock(rest, '}') }) });
      tokens = [];
    } else if (text === closer && tokens.length === 0) {
      return { statements, end: token };
    } else {
      if (Object.hasOwn(CLOSERS, text)) awaited.push(CLOSERS[text] as string);
      else if (text === awaited.at(-1)) awaited.pop();
      else if (/^[)\]}]?$/.test(text)) throw unexpected(token, expectation(awaited, tokens, closer));
      tokens.push(token);
    }
  }
}

function expectation(awaited: readonly string[], tokens: readonly Token[], closer: string): string {
  const symbol = awaited.at(-1) ?? (tokens.length > 0 ? ';' : closer);
  return symbol ? quote(symbol) : 'a definition';
}
