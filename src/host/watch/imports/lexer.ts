import { setImmediate as nextTurn } from 'node:timers/promises';
import jsTokens, { type JSXToken, type Token } from 'js-tokens';

/** A few milliseconds of work. */
const TOKENS_PER_TURN = 10_000;
const KEYWORDS = ['import', 'export', 'require', 'Require'];
const INSIGNIFICANT = /^WhiteSpace$|^LineTerminatorSequence$|Comment$/;
/** What bundlers call the functions. */
const REQUIRE = /^_*require\d*$/;
const CREATE_REQUIRE = /createRequire\d*$/i;
/** `new URL` names a worker's script, and also data that the plugin may write. */
const SCRIPT_URL = /^(?![a-z]+:|\/).*\.([cm]?[jt]s|wasm)$/i;
/** The longest pattern is `new URL('x', import.meta.url`. */
const WINDOW = 10;

export interface Imports {
  readonly specifiers: readonly string[];
  /** Why there may be more than these. */
  readonly gap?: string | undefined;
}

type AnyToken = Token | JSXToken;

/** A parenthesis: what it calls, and for an import, the first two tokens in it, which tell a literal. */
interface Call {
  readonly calls: 'import' | 'createRequire' | undefined;
  readonly inside: AnyToken[];
}

/** Finds what a JavaScript or TypeScript text imports or requires. It runs nothing, and lets the host work meanwhile. */
export async function readImports(text: string, { jsx }: { jsx: boolean }): Promise<Imports> {
  if (!KEYWORDS.some((word) => text.includes(word))) return { specifiers: [] };
  const finder = new ImportFinder();
  let count = 0;
  let gap: string | undefined;
  try {
    for (const token of jsx ? jsTokens(text, { jsx }) : jsTokens(text)) {
      if (!INSIGNIFICANT.test(token.type)) finder.take(token);
      if (++count % TOKENS_PER_TURN === 0) await nextTurn();
    }
  } catch (error) {
    // A string of many megabytes can overflow the stack of the tokenizer's regular expressions.
    if (!(error instanceof RangeError)) throw error;
    gap = 'has a literal that is too long to read past';
  }
  // A call is judged by the token after it.
  finder.take({ type: 'Punctuator', value: ';' });
  if (finder.hasComputed) gap ??= 'imports a module whose name is computed';
  // A slice of a string would keep the whole text in memory.
  return { specifiers: structuredClone([...finder.specifiers]), gap };
}

/** Matches the forms of an import against the latest tokens. */
class ImportFinder {
  readonly specifiers = new Set<string>();
  hasComputed = false;
  readonly #recent: AnyToken[] = [];
  /** The variables that hold a result of `createRequire`. */
  readonly #requireNames = new Set<string>();
  readonly #open: Call[] = [];
  /** The call that the previous token closed. */
  #closed: Call | undefined;
  /** In `import type` or `export type`, which loads nothing. */
  #isTypeOnly = false;

  take(token: AnyToken): void {
    this.#recent.push(token);
    if (this.#recent.length > WINDOW) this.#recent.shift();
    const closed = this.#closed;
    this.#closed = undefined;
    // With a body after it, `import(x)` defines a method of that name.
    if (closed?.calls === 'import' && isComputed(closed.inside) && token.value !== '{') this.hasComputed = true;

    const call = this.#open.at(-1);
    if (call?.calls === 'import' && call.inside.length < 2) call.inside.push(token);
    if (token.value === '(') this.#open.push({ calls: this.#callee(closed?.calls), inside: [] });
    else if (token.value === ')') this.#close();
    else if (token.type === 'StringLiteral') this.#takeStatement(token);
    else if (token.type === 'IdentifierName') this.#takeWord(token.value);
  }

  #close(): void {
    this.#closed = this.#open.pop();
    const specifier = this.#closed && literalArgument(this.#closed.inside);
    if (specifier !== undefined) this.specifiers.add(specifier);
  }

  #callee(justCalled: Call['calls']): Call['calls'] {
    if (justCalled === 'createRequire') return 'import';
    const name = this.#back(1);
    const isMember = this.#back(2) === '.' || this.#back(2) === '?.';
    if (CREATE_REQUIRE.test(name)) {
      const start = isMember ? 4 : 2;
      if (this.#back(start) === '=') this.#requireNames.add(this.#back(start + 1));
      return 'createRequire';
    }
    if (isMember) return name === 'require' && this.#back(3) === 'module' ? 'import' : undefined;
    return name === 'import' || REQUIRE.test(name) || this.#requireNames.has(name) ? 'import' : undefined;
  }

  #takeStatement(token: AnyToken): void {
    const keyword = this.#back(1);
    if (keyword === 'import' || (keyword === 'from' && !this.#isTypeOnly)) this.specifiers.add(textOf(token) ?? '');
  }

  #takeWord(word: string): void {
    if (word === 'import' || word === 'export') this.#isTypeOnly = false;
    else if (word === 'type') this.#isTypeOnly ||= ['import', 'export'].includes(this.#back(1));
    // `import type from './x.js'` imports a value.
    else if (word === 'from' && this.#back(1) === 'type' && this.#back(2) === 'import') this.#isTypeOnly = false;
    else if (word === 'url' && this.#back(4) === 'import' && this.#back(8) === 'URL') {
      const url = textOf(this.#recent.at(-7));
      if (url !== undefined && SCRIPT_URL.test(url)) this.specifiers.add(url.startsWith('.') ? url : `./${url}`);
    }
  }

  #back(steps: number): string {
    return this.#recent.at(-1 - steps)?.value ?? '';
  }
}

function isComputed(inside: AnyToken[]): boolean {
  // With a type, it is a parameter of a TypeScript method.
  return inside[0]?.value !== ')' && inside[1]?.value !== ':' && literalArgument(inside) === undefined;
}

function literalArgument([first, next]: AnyToken[]): string | undefined {
  return next?.value === ')' || next?.value === ',' ? textOf(first) : undefined;
}

function textOf(token: AnyToken | undefined): string | undefined {
  if (token?.type !== 'StringLiteral' && token?.type !== 'NoSubstitutionTemplate') return undefined;
  // Bundlers write every letter beyond ASCII as an escape.
  const unescaped = (_all: string, hex?: string, character = ''): string =>
    hex ? String.fromCharCode(Number.parseInt(hex.slice(1), 16)) : character;
  return token.value.slice(1, -1).replace(/\\(?:(u[\da-fA-F]{4}|x[\da-fA-F]{2})|(.))/g, unescaped);
}
