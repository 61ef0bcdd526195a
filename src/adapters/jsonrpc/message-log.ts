import { clearTimeout, setTimeout } from 'node:timers';
import { clip, printable } from '#core';
import type { PluginLog } from '../../instance/output/plugin-log.js';

/** What the program has sent. Each text completes the sentence "The plugin sent". */
const KINDS = {
  notification: 'a notification, which the host does not use',
  request: 'a request, but the host has no methods',
  unansweredRequest: 'more requests than the host can answer',
  invalid: 'a message that is not valid JSON-RPC',
  unreadable: 'a line that the host cannot read',
  garbled: 'a line that has a response in it, but is not one JSON value. Each message needs a line of its own',
  errorWithoutId: 'an error without an id',
  unknownId: 'a response that matches no request',
  idAsText: 'a response whose id is text, though the id of the request was a number',
  resultAndError: 'a response with both a result and an error, which counts as an error',
  noResult: 'a response with neither a result nor an error, which counts as no value',
} as const;
type Kind = keyof typeof KINDS;

const WINDOW_MS = 60_000;
const MAX_OF_KIND = 10;
const EXCERPT_BYTES = 1000;

/** Logs the messages that are not plain responses. Each kind has its own limit, so that a flood hides no other kind. */
export class MessageLog {
  readonly #counts = new Map<Kind, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly log: PluginLog) {}

  write(kind: Kind, line: string): void {
    const count = (this.#counts.get(kind) ?? 0) + 1;
    this.#counts.set(kind, count);
    this.#timer ??= setTimeout(() => this.flush(), WINDOW_MS).unref();
    if (count > MAX_OF_KIND) return;
    this.log.logger[levelOf(kind)](`The plugin sent ${KINDS[kind]}: ${printable(clip(line, EXCERPT_BYTES))}`);
  }

  /** Logs how many messages were left out, and begins a new window. */
  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const [kind, count] of this.#counts) {
      const lost = count - MAX_OF_KIND;
      if (lost > 0) this.log.logger[levelOf(kind)]({ lost }, `${lost} more times, the plugin sent ${KINDS[kind]}.`);
    }
    this.#counts.clear();
  }
}

function levelOf(kind: Kind): 'info' | 'warn' {
  return kind === 'notification' ? 'info' : 'warn';
}
