import { printable } from '#core';

/** A shorter text is part of too many words. */
const MIN_LENGTH = 4;
const MAX_REMEMBERED = 200;

/** What is shown in place of a secret. */
export const HIDDEN = '[secret]';

/** The secrets that one process has been told, to be taken out of whatever it prints. */
export class Secrets {
  /** The longest first, so that no part of one is left because another is inside it. */
  #forms: string[] = [];

  /** Output is read by the line, so each line of a secret counts by itself, both bare and as JSON has it. */
  add(secrets: readonly string[]): void {
    const lines = secrets.flatMap((secret) => secret.split(/\r?\n/)).filter((line) => line.trim().length >= MIN_LENGTH);
    const forms = lines.flatMap((line) => [line, printable(line), JSON.stringify(line).slice(1, -1)]);
    if (forms.every((form) => this.#forms.includes(form))) return;
    this.#forms = [...new Set([...forms, ...this.#forms])].slice(0, MAX_REMEMBERED).sort((a, b) => b.length - a.length);
  }

  redact(text: string): string {
    return this.#forms.reduce((rest, form) => rest.replaceAll(form, HIDDEN), text);
  }
}
