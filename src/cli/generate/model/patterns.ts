// The regular expressions that mean the same in JavaScript, in Go and in Rust, whose library pydantic uses. Any other
// expression is checked only by zod.

export interface PortablePattern {
  readonly source: string;
  /** A short text that is likely to match. */
  readonly example: string;
}

/** Go refuses a larger count, also as the product of nested counts. */
const MAX_REPEATS = 1000;
const CLASS_ESCAPES: Record<string, string> = { d: '0-9', w: '0-9A-Za-z_' };
const EXAMPLE_CHARACTERS = [
  ...'a1A',
  ...Array.from({ length: 95 }, (_unused, index) => String.fromCharCode(32 + index)),
];

class NotPortable extends Error {}

interface Part extends PortablePattern {
  readonly repeats: number;
}

/** Undefined if the expression could mean something else in another language. */
export function portablePattern({ source, flags }: RegExp): PortablePattern | undefined {
  if (!/^u?$/.test(flags) || !/^[ -~]{0,2000}$/.test(source)) return undefined;
  try {
    return new PatternReader(source).whole();
  } catch (error) {
    if (error instanceof NotPortable) return undefined;
    throw error;
  }
}

/** A pattern's source for this very text. */
export function escapeText(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

class PatternReader {
  constructor(private rest: string) {}

  whole(): PortablePattern {
    const { source, example } = this.#alternatives();
    if (this.rest !== '') throw new NotPortable();
    return { source, example };
  }

  #alternatives(): Part {
    const options = [this.#sequence()];
    while (this.#take(/^\|/)) options.push(this.#sequence());
    return { ...joined(options, '|'), example: options[0]?.example ?? '' };
  }

  #sequence(): Part {
    const parts = [];
    while (!/^([|)]|$)/.test(this.rest)) {
      const anchor = this.#take(/^[$^]/)?.[0];
      parts.push(anchor ? { source: anchor, example: '', repeats: 1 } : this.#repeated(this.#atom()));
    }
    return joined(parts, '');
  }

  #repeated(atom: Part): Part {
    const [, quantifier = '', least, most] = this.#take(/^([*+?]|\{(0|[1-9]\d*)(?:,(0|[1-9]\d*)?)?\})\??/) ?? [];
    // A negated class matches half of an emoji in JavaScript, so its matches must not be counted.
    const isUncounted =
      quantifier === '*' || (quantifier === '+' && /^(\$|$|(\\\W|[\w@:/ ,;=-])(?![*?{]))/.test(this.rest));
    if (atom.source.startsWith('[^') && !isUncounted) throw new NotPortable();
    const repeats = atom.repeats * Math.max(1, Number(most ?? least ?? 1));
    if (repeats > MAX_REPEATS) throw new NotPortable();
    const count = least === undefined ? Number(quantifier !== '*' && quantifier !== '?') : Number(least);
    return { source: atom.source + quantifier, example: atom.example.repeat(count), repeats };
  }

  #atom(): Part {
    if (this.#take(/^\((\?:|(?!\?))/)) {
      const inner = this.#alternatives();
      this.#expect(/^\)/);
      return { ...inner, source: `(?:${inner.source})` };
    }
    const opening = this.#take(/^\[\^?/)?.[0];
    if (opening) return characterClass(`${opening}${this.#classMembers()}]`);
    const ranges = this.#classEscape();
    if (ranges) return characterClass(`[${ranges}]`);
    const character = this.#escapedCharacter() ?? this.#expect(/^[^\\.*+?{}\]]/);
    return { source: escapeText(character), example: character, repeats: 1 };
  }

  #classMembers(): string {
    let members = '';
    do {
      const ranges = this.#classEscape();
      if (ranges && /^-[^\]]/.test(this.rest)) throw new NotPortable();
      members += ranges ?? this.#classCharacter();
      if (!ranges && this.#take(/^-(?!\])/)) members += `-${this.#classCharacter()}`;
    } while (!this.#take(/^\]/));
    return members;
  }

  /** Rust reads `&&`, `~~` and `--` in a class as operators. */
  #classCharacter(): string {
    return (this.#escapedCharacter() ?? this.#expect(/^[^\\\]]/)).replace(/[\\[\]^&~-]/, '\\$&');
  }

  #classEscape(): string | undefined {
    return CLASS_ESCAPES[this.#take(/^\\([dw])/)?.[1] ?? ''];
  }

  #escapedCharacter(): string | undefined {
    return this.#take(/^\\([^A-Za-z0-9])/)?.[1];
  }

  #expect(token: RegExp): string {
    const match = this.#take(token);
    if (!match) throw new NotPortable();
    return match[0];
  }

  #take(token: RegExp): RegExpExecArray | null {
    const match = token.exec(this.rest);
    if (match) this.rest = this.rest.slice(match[0].length);
    return match;
  }
}

function joined(parts: readonly Part[], separator: string): Part {
  return {
    source: parts.map(({ source }) => source).join(separator),
    example: parts.map(({ example }) => example).join(''),
    repeats: Math.max(1, ...parts.map(({ repeats }) => repeats)),
  };
}

function characterClass(source: string): Part {
  const matcher = new RegExp(source);
  return { source, example: EXAMPLE_CHARACTERS.find((character) => matcher.test(character)) ?? '', repeats: 1 };
}
