import { printable } from '#core';

/** A shorter text is part of too many words. */
const MIN_LENGTH = 4;
/** A plugin may still print a secret that has been replaced, but a token that rotates must not pile up. */
const VERSIONS_KEPT = 8;

/** What is shown in place of a secret. */
export const HIDDEN = '[secret]';

export type SecretsOf = 'plugin' | 'steps';

/** The secrets that one process has been told, to be taken out of whatever it prints. */
export class Secrets {
  readonly #versions: Record<SecretsOf, string[][]> = { plugin: [], steps: [] };
  /** The longest first, so that no part of one is left because another is inside it. */
  #forms: string[] = [];

  /** Output is read by the line, so each line of a secret counts by itself, both bare and as JSON has it. */
  set(of: SecretsOf, secrets: readonly string[]): void {
    const lines = secrets.flatMap((secret) => secret.split(/\r?\n/)).filter((line) => line.trim().length >= MIN_LENGTH);
    const forms = lines.flatMap((line) => [line, printable(line), JSON.stringify(line).slice(1, -1)]);
    this.#versions[of] = [forms, ...this.#versions[of]].slice(0, VERSIONS_KEPT);
    this.#forms = [...new Set(Object.values(this.#versions).flat(2))].sort((a, b) => b.length - a.length);
  }

  redact(text: string): string {
    return this.#forms.reduce((rest, form) => rest.replaceAll(form, HIDDEN), text);
  }
}
