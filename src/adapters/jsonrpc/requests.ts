import { deferred, onAbort, PluginError } from '#core';

export type Answer = { readonly result: unknown } | { readonly error: PluginError };

interface Request {
  readonly method: string;
  /** Undefined once the request is cancelled. */
  resolve: ((answer: Answer) => void) | undefined;
}

/** How many cancelled requests are remembered. A program may never answer them. */
const MAX_ABANDONED = 1000;

/**
 * The requests that the program has not answered yet.
 *
 * An error without an id answers one of the requests that were pending when it arrived. Each request gets one answer,
 * so the error is held until the answers to the other requests leave no doubt. A cancelled request stays pending, or
 * its late error would be blamed on the next call.
 */
export class PendingRequests {
  /** In the order of the ids. */
  readonly #pending = new Map<number, Request>();
  readonly #abandoned = new Set<number>();
  /** In the order of their arrival, each with the id of the latest request at that time. */
  #errorsWithoutId: { error: PluginError; lastId: number }[] = [];
  #lastId = 0;

  get isEmpty(): boolean {
    return this.#pending.size === 0;
  }

  /** Undefined if no request with this id is pending. */
  methodOf(id: unknown): string | undefined {
    return this.#pending.get(id as number)?.method;
  }

  /** Has `write` send a request under a new id. Rejects only if `write` throws or `signal` aborts. */
  async send(method: string, write: (id: number) => void, signal: AbortSignal): Promise<Answer> {
    signal.throwIfAborted();
    const id = ++this.#lastId;
    write(id);
    const answer = deferred<Answer>();
    this.#pending.set(id, { method, resolve: answer.resolve });
    const stopListening = onAbort(signal, () => {
      answer.reject(signal.reason);
      this.#abandon(id);
    });
    return answer.promise.finally(stopListening);
  }

  answer(id: number, answer: Answer): void {
    this.#settle(id, answer);
    this.#assignErrors();
  }

  /** Fails one pending request, as soon as it is known which. */
  failUnknown(error: PluginError): void {
    if (this.isEmpty) return;
    this.#errorsWithoutId.push({ error, lastId: this.#lastId });
    this.#assignErrors();
  }

  #settle(id: number, answer: Answer): void {
    this.#pending.get(id)?.resolve?.(answer);
    this.#pending.delete(id);
    this.#abandoned.delete(id);
  }

  #abandon(id: number): void {
    const request = this.#pending.get(id);
    if (!request) return;
    request.resolve = undefined;
    if (this.#abandoned.add(id).size <= MAX_ABANDONED) return;
    const [oldest] = this.#abandoned;
    this.#abandoned.delete(oldest as number);
    this.#pending.delete(oldest as number);
    // One of them may have been for the forgotten request.
    this.#errorsWithoutId = [];
  }

  /** If only n requests are left that the first n errors can be for, those requests have failed. */
  #assignErrors(): void {
    const errors = this.#errorsWithoutId;
    if (errors.length === 0) return;
    const ids: number[] = [];
    for (const id of this.#pending.keys()) if (ids.push(id) > errors.length) break;
    const count = 1 + errors.findLastIndex(({ lastId }, index) => (ids[index + 1] ?? lastId + 1) > lastId);
    if (count === 0) return;
    const error = commonError(errors.splice(0, count).map(({ error }) => error));
    for (const id of ids.slice(0, count)) this.#settle(id, { error });
  }
}

/** Nothing says which of several errors is for which request. */
function commonError(errors: readonly PluginError[]): PluginError {
  const [first] = errors as [PluginError];
  const textOf = ({ code, message, details }: PluginError): string => JSON.stringify([code, message, details]);
  const firstText = textOf(first);
  if (errors.every((error) => textOf(error) === firstText)) return first;
  const reasons = [...new Set(errors.map(({ message }) => message))].slice(0, 5).join('; ');
  const message = `it answered ${errors.length} calls with errors that have no id: ${reasons}`;
  return new PluginError(errors.every(({ code }) => code === first.code) ? first.code : 'HANDLER_FAILED', message);
}
