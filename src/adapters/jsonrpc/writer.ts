import type { Writable } from 'node:stream';
import { isPlainObject, PluginError } from '#core';
import { toJson } from '../json.js';

/** Beyond `maxMessageBytes`, how much may wait for a program that does not read. */
const BACKLOG_BYTES = 16 * 2 ** 20;
/** Replies have a limit of their own, so that a flood of requests from the program leaves room for the host's calls. */
export const REPLY_BACKLOG_BYTES = 2 ** 20;

/** A JSON-RPC program's stdin. */
export class MessageWriter {
  /** Set once the program has started, which is before any of its output is read. */
  stdin: Writable | null | undefined;
  #unreadReplyBytes = 0;

  request(id: number, method: string, input: unknown): void {
    const params = paramsOf(input);
    if ((this.stdin?.writableLength ?? 0) > BACKLOG_BYTES) {
      throw new PluginError('OVERLOADED', 'it does not read its stdin');
    }
    this.stdin?.write(`{"jsonrpc":"2.0","id":${id},"method":${JSON.stringify(method)},"params":${params}}\n`);
  }

  /** Returns false if the reply is dropped, because too much would be waiting for the program. */
  reply(json: string): boolean {
    const { length } = json;
    if (this.#unreadReplyBytes + length > REPLY_BACKLOG_BYTES) return false;
    this.#unreadReplyBytes += length;
    this.stdin?.write(`${json}\n`, () => {
      this.#unreadReplyBytes -= length;
    });
    return true;
  }
}

/** JSON-RPC's `params` is an object or an array, so any other input is the one item of an array. */
function paramsOf(input: unknown): string {
  if (isPlainObject(input)) return toJson(input);
  return input === undefined ? '[]' : `[${toJson(input)}]`;
}
