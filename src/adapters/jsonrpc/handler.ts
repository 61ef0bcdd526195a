import { isPlainObject, PluginError, type TimeSlicer } from '#core';
import { errorOf, INVALID_REQUEST, METHOD_NOT_FOUND } from './errors.js';
import type { MessageLog } from './message-log.js';
import type { Answer, PendingRequests } from './requests.js';
import { type MessageWriter, REPLY_BACKLOG_BYTES } from './writer.js';

type Message = Record<string, unknown>;

/** The line that a message came in. */
interface Source {
  readonly text: string;
  readonly isUtf8: boolean;
}

/** How a message begins: the members `jsonrpc` and `id`, if they come first, and the name of the next member. */
const OPENING = /^\s*\{((?:\s*"(?:jsonrpc|id)"\s*:[^,{[]*,){0,2})\s*"(\w+)"/;
const ID_MEMBER = /"id"\s*:\s*"?(\d+)"?\s*,/;
/** An error without an id may be held for long, one for each pending request. */
const MAX_HELD_REASON_BYTES = 4096;

/** Acts on what a JSON-RPC program sends. Each method returns false for a line that is only the program's output. */
export class MessageHandler {
  constructor(
    private readonly requests: PendingRequests,
    private readonly writer: MessageWriter,
    private readonly log: MessageLog,
    private readonly timeSlicer: TimeSlicer,
  ) {}

  /** For one message, or a batch. */
  async handle(parsed: unknown, source: Source): Promise<boolean> {
    const isBatch = Array.isArray(parsed);
    const items: unknown[] = isBatch ? parsed : [parsed];
    if (!items.some((item) => this.#isMessage(item))) return false;
    let replies = '';
    for (const item of items) {
      if (isBatch) await this.timeSlicer.waitForSlice(0);
      const reply = this.#handleOne(item, source);
      // Past this length the writer drops them all.
      if (reply && replies.length <= REPLY_BACKLOG_BYTES) replies += (replies && ',') + JSON.stringify(reply);
    }
    const isDropped = replies !== '' && !this.writer.reply(isBatch ? `[${replies}]` : replies);
    if (isDropped) this.log.write('unansweredRequest', source.text);
    return true;
  }

  /** For a line that is too large or malformed. Its beginning may still show which call has lost its answer. */
  handleUnreadable(text: string, error: PluginError): boolean {
    const [, members = '', nextName] = OPENING.exec(text) ?? [];
    const isResponse = members !== '' && (nextName === 'result' || nextName === 'error');
    // Programs do print broken JSON as output, but hardly a line of this size.
    if (!isResponse && error.code !== 'TOO_LARGE') {
      // The program may only be printing a response that it also sends, so no call fails.
      if (/["']jsonrpc["']/.test(text) && /["'](result|error)["']/.test(text)) this.log.write('garbled', text);
      return false;
    }
    this.log.write('unreadable', `${error.message}. The line: ${text}`);
    if (nextName === 'method' || nextName === 'params') return true;
    const id = isResponse ? ID_MEMBER.exec(members)?.[1] : undefined;
    if (id === undefined) this.requests.failUnknown(error);
    else this.requests.answer(Number(id), { error });
    return true;
  }

  #isMessage(value: unknown): value is Message {
    if (!isPlainObject(value)) return false;
    const pendingMethod = this.requests.methodOf(value.id);
    // A program may print the requests that it gets. If the host replied, it would print that too, as if it had failed.
    if (isRequest(value)) return 'jsonrpc' in value && value.method !== pendingMethod;
    if ('jsonrpc' in value) return true;
    // A response of JSON-RPC 1.0 has no such member, and must not be confused with a log line that has an `id`.
    if ('method' in value) return false;
    if (value.id === null) return hasError(value) && ('result' in value || 'code' in Object(value.error));
    return pendingMethod !== undefined && ('result' in value || 'error' in value || Object.keys(value).length === 1);
  }

  /** Returns the reply, if the message is a request. */
  #handleOne(item: unknown, source: Source): Message | undefined {
    if (!this.#isMessage(item)) this.log.write('invalid', source.text);
    else if (isRequest(item)) return this.#refuseRequest(item, source);
    else this.#handleResponse(item, source);
    return undefined;
  }

  /** The program may be waiting for the reply before it answers the host's call. */
  #refuseRequest({ id, method }: Message, { text }: Source): Message | undefined {
    if (id === undefined) {
      this.log.write(typeof method === 'string' ? 'notification' : 'invalid', text);
      return undefined;
    }
    const hasValidId = id === null || typeof id === 'string' || typeof id === 'number';
    const isValid = hasValidId && typeof method === 'string';
    this.log.write(isValid ? 'request' : 'invalid', text);
    return { jsonrpc: '2.0', id: hasValidId ? id : null, error: isValid ? METHOD_NOT_FOUND : INVALID_REQUEST };
  }

  #handleResponse(response: Message, source: Source): void {
    const { requests, log } = this;
    const { id: given = null } = response;
    const id = typeof given === 'string' && /^[1-9]\d*$/.test(given) ? Number(given) : given;
    if (id === null && hasError(response)) {
      log.write('errorWithoutId', source.text);
      if (!requests.isEmpty) requests.failUnknown(errorOf(response.error, MAX_HELD_REASON_BYTES));
    } else if (typeof id === 'number' && requests.methodOf(id) !== undefined) {
      if (id !== given) log.write('idAsText', source.text);
      requests.answer(id, this.#answerOf(response, source));
    } else {
      log.write('unknownId', source.text);
    }
  }

  #answerOf(response: Message, { text, isUtf8 }: Source): Answer {
    const { result } = response;
    if (hasError(response)) {
      if (result !== undefined && result !== null) this.log.write('resultAndError', text);
      return { error: errorOf(response.error) };
    }
    // JavaScript leaves out a result that is undefined. A contract that expects a value refuses this answer.
    if (result === undefined) this.log.write('noResult', text);
    return isUtf8 ? { result } : { error: new PluginError('INVALID_RESULT', 'its answer is not UTF-8') };
  }
}

/** Also true for a notification. Some programs repeat `method` in a response. */
function isRequest(message: Message): boolean {
  return 'method' in message && !('result' in message || 'error' in message);
}

/** JSON-RPC 1.0 has `error: null` beside a result, and many programs still send that. */
function hasError({ error }: Message): boolean {
  return error !== undefined && error !== null;
}
