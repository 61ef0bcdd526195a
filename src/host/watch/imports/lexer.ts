import { setImmediate as nextTurn } from 'node:timers/promises';
import jsTokens, { type JSXToken, type Token } from 'js-tokens';

/** A few milliseconds of work. */
const TOKENS_PER_TURN = 10_000;
const KEYWORDS = ['import', 'export', 'require', 'Require'];
const INSIGNIFICANT = /^WhiteSpace$|^LineTerminatorSequence$|Comment$/;
/** Bundlers rename these functions, for example to `__require` or `createRequire2`. */
const REQUIRE = /^_*require\d*$/;
const CREATE_REQUIRE = /createRequire\d*$/i;
/** `new URL` can name a worker's script, but also data that the plugin writes. Only scripts count. */
const SCRIPT_URL = /^(?![a-z]+:|\/).*\.([cm]?[jt]s|wasm)$/i;
/** The longest pattern is `new URL('x', import.meta.url`. */
const WINDOW = 10;

export interface Imports {
  readonly specifiers: readonly string[];
  /** Why the list may be incomplete. It continues a sentence that starts with the file's name. */
  readonly limitation?: string | undefined;
}

type AnyToken = Token | JSXToken;

/** An open parenthesis. For an import, `inside` has the first two tokens, enough to recognize a literal argument. */
interface Call {
  readonly calls: 'import' | 'createRequire' | undefined;
  readonly inside: AnyToken[];
}

/** Finds the imports and requires in JavaScript or TypeScript source. Runs none of it, and yields to the event loop. */
export async function readImports(text: string, { jsx }: { jsx: boolean }): Promise<Imports> {
  if (!KEYWORDS.some((word) => text.includes(word))) return { specifiers: [] };
  const finder = new ImportFinder();
  let count = 0;
  let limitation: string | undefined;
  try {
    for (const token of jsx ? jsTokens(text, { jsx }) : jsTokens(text)) {
      if (!INSIGNIFICANT.test(token.type)) finder.take(token);
      if (++count % TOKENS_PER_TURN === 0) await nextTurn();
    }
  } catch (error) {
    // A string of many megabytes can overflow the stack of the tokenizer's regular expressions.
    if (!(error instanceof RangeError)) throw error;
    limitation = 'has a literal that is too long to parse';
  }
  // A call is classified at the next token, so add one after the last.
  finder.take({ type: 'Punctuator', value: ';' });
  if (finder.hasComputed) limitation ??= 'imports a module whose name is computed';
  // A slice of a string would keep the whole text in memory.
  return { specifiers: structuredClone([...finder.specifiers]), limitation };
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
  // An argument with a type annotation is really the parameter of a TypeScript method.
  return inside[0]?.value !== ')' && inside[1]?.value !== ':' && literalArgument(inside) === undefined;
}

function literalArgument([first, next]: AnyToken[]): string | undefined {
  return next?.value === ')' || next?.value === ',' ? textOf(first) : undefined;
}

function textOf(token: AnyToken | undefined): string | undefined {
  if (token?.type !== 'StringLiteral' && token?.type !== 'NoSubstitutionTemplate') return undefined;
  // Bundlers write every non-ASCII character as an escape.
  const unescaped = (_all: string, hex?: string, character = ''): string =>
    hex ? String.fromCharCode(Number.parseInt(hex.slice(1), 16)) : character;
  return token.value.slice(1, -1).replace(/\\(?:(u[\da-fA-F]{4}|x[\da-fA-F]{2})|(.))/g, unescaped);
}
