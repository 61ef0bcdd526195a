// Identifiers for generated code. A name from a schema can be any text, so only its ASCII letters and digits are kept.

/** `orderID`, `order_id` and `Order id` each give two words. `HTTPServer` gives `HTTP` and `Server`. */
export function wordsOf(text: string): string[] {
  const unaccented = text.normalize('NFKD').replace(/\p{M}/gu, '');
  return (unaccented.match(/[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*|\d+/g) ?? [])
    .slice(0, 12)
    .map((word) => word.slice(0, 40));
}

/** Can be empty, and can start with a digit. */
export function pascalCase(text: string): string {
  return wordsOf(text)
    .map((word) => word.charAt(0).toUpperCase() + word.slice(1))
    .join('');
}

/** The names that are in use in one scope of generated code. */
export class NameScope {
  readonly #used: Set<string>;

  constructor(reserved: Iterable<string> = []) {
    this.#used = new Set(reserved);
  }

  /** Returns `wanted`, with a number if it is in use. */
  take(wanted: string): string {
    let name = wanted;
    for (let number = 2; this.#used.has(name); number++) name = `${wanted}${number}`;
    this.#used.add(name);
    return name;
  }
}
