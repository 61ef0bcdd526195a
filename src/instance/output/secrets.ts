import { printable } from '#core';

/** A shorter secret would match inside too many ordinary words. */
const MIN_LENGTH = 4;
/** A plugin may still print an old secret after a change. The limit keeps a rotating token from piling up. */
const VERSIONS_KEPT = 8;

/** Each JSON library escapes other characters, such as `ä` in Python and `<` in Go. The second is for JSON in JSON. */
const OPTIONAL_ESCAPES = [/\\(?:u([\da-f]{4})|(\/)|\\)/gi, /\\\\(?:u([\da-f]{4})|(\/)|\\\\)/gi];

/** What is shown in place of a secret. */
export const HIDDEN = '[secret]';

export type SecretSource = 'plugin' | 'steps';

/** The secrets that one process has received, which are redacted from everything that it prints. */
export class Secrets {
  readonly #versions: Record<SecretSource, string[][]> = { plugin: [], steps: [] };
  /** Sorted longest first, so that a secret which contains another secret is redacted whole. */
  #forms: string[] = [];

  /** Output is read line by line, so each line of a secret is redacted separately, both plain and escaped. */
  set(of: SecretSource, secrets: readonly string[]): void {
    const lines = secrets.flatMap((secret) => secret.split(/\r?\n/)).filter((line) => line.trim().length >= MIN_LENGTH);
    const forms = lines.flatMap(formsOf);
    this.#versions[of] = [forms, ...this.#versions[of]].slice(0, VERSIONS_KEPT);
    this.#forms = [...new Set(Object.values(this.#versions).flat(2))].sort((a, b) => b.length - a.length);
  }

  redact(text: string): string {
    let redacted = this.#withoutForms(text);
    let plain = redacted;
    for (const escapes of this.#forms.length > 0 && text.includes('\\') ? OPTIONAL_ESCAPES : []) {
      const withSecrets = plain.replace(escapes, unescaped);
      plain = this.#withoutForms(withSecrets);
      // A text that has no secret stays as it was written.
      if (plain !== withSecrets) redacted = plain;
    }
    return redacted.endsWith('…') ? `${this.#withoutLastPart(redacted.slice(0, -1))}…` : redacted;
  }

  #withoutForms(text: string): string {
    return this.#forms.reduce((rest, form) => rest.replaceAll(form, HIDDEN), text);
  }

  /** A text that was cut at a size limit can end in the first part of a secret. */
  #withoutLastPart(text: string): string {
    for (const form of this.#forms) {
      const beginning = form.slice(0, MIN_LENGTH);
      for (let at = text.indexOf(beginning, text.length - form.length); at >= 0; at = text.indexOf(beginning, at + 1)) {
        if (form.startsWith(text.slice(at))) return text.slice(0, at) + HIDDEN;
      }
    }
    return text;
  }
}

/** The character as `JSON.stringify` writes it. The halves of a surrogate pair are left to join. */
function unescaped(written: string, code: string | undefined, slash: string | undefined): string {
  if (code === undefined) return slash ?? written;
  const character = String.fromCharCode(Number.parseInt(code, 16));
  if (!character.isWellFormed()) return character;
  return written.startsWith('\\\\') ? inJson(inJson(character)) : inJson(character);
}

function inJson(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

/**
 * As it is, in a message of ours, in JSON, and as `console.log` or Python's `repr` writes it with either kind of quotes.
 * Each of those can be inside the JSON of a log record.
 */
function formsOf(line: string): string[] {
  const escaped = (characters: RegExp): string => line.replace(characters, '\\$&');
  const forms = [line, printable(line), inJson(line), escaped(/\\/g), escaped(/['\\]/g)];
  return [...forms, ...forms.map(inJson)];
}
