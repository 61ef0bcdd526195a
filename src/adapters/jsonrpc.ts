import { type Deferred, deferred, isPlainObject, noop, onAbort, PluginError, type PluginErrorCode } from '#core';
import { LineSplitter } from '../process/output/lines.js';
import type { Output, OutputSource } from '../process/output/output.js';
import { Child } from '../process/spawn/child.js';
import { SocketDir } from '../process/spawn/socket-dir.js';
import type { Adapter } from './adapter.js';
import { fromJson, toJson } from './json.js';
import { programSpec } from './program.js';

const CODES: Record<number, PluginErrorCode> = { [-32601]: 'UNIMPLEMENTED', [-32602]: 'INVALID_ARGUMENT' };
/** Beyond `maxMessageBytes`, how much may wait for a program that does not read. */
const BACKLOG_BYTES = 16 * 2 ** 20;

type Response = Record<string, unknown>;

/** Speaks JSON-RPC 2.0 with a program, one message a line on its stdin and stdout. */
export const jsonRpc: Adapter = async ({ options, maxMessageBytes, output }) => {
  const waiting = new Map<unknown, Deferred<Response>>();
  let lastId = 0;
  const dir = new SocketDir(options);
  const stdout = responseSource(output, maxMessageBytes, waiting);
  const child = await Child.start(programSpec(options, dir), options, output, stdout).catch(async (error) => {
    await dir.remove();
    throw error;
  });

  async function request(method: string, params: string, signal: AbortSignal): Promise<Response> {
    const { stdin } = child.running;
    if ((stdin?.writableLength ?? 0) > BACKLOG_BYTES) throw new PluginError('OVERLOADED', 'it does not read its stdin');
    const id = ++lastId;
    const response = deferred<Response>();
    const stopListening = onAbort(signal, () => response.reject(signal.reason));
    try {
      signal.throwIfAborted();
      waiting.set(id, response);
      stdin?.write(`{"jsonrpc":"2.0","id":${id},"method":${JSON.stringify(method)},"params":${params}}\n`);
      return await response.promise;
    } finally {
      stopListening();
      waiting.delete(id);
    }
  }

  return {
    async call(method, input, { signal }) {
      const params = isPlainObject(input) ? toJson(input) : input === undefined ? '[]' : `[${toJson(input)}]`;
      const { result, error } = await request(method.name, params, signal);
      if (error === undefined || error === null) return fromJson(JSON.stringify(result) ?? '');
      const { code, message, data } = Object(error);
      const details = { code, data };
      throw new PluginError(
        CODES[Number(code)] ?? 'HANDLER_FAILED',
        typeof message === 'string' ? message : 'it gave no reason',
        { details },
      );
    },
    // "Method not found" is an answer too.
    check: (signal) => request('rpc.ping', '[]', signal).then(noop),
    process: {
      pid: child.pid,
      ended: child.ended,
      kill(signal) {
        child.running.stdin?.end();
        child.kill(signal);
      },
      drainOutput: () => child.drainOutput(),
      spare: undefined,
    },
    dispose: () => dir.remove(),
  };
};

/** Stdout. What is not a response is logged. */
function responseSource(output: Output, maxLength: number, waiting: Map<unknown, Deferred<Response>>): OutputSource {
  const onLine = (line: string): void => {
    if (line.length >= maxLength) {
      // Its id may be in the part that is cut off, so any of the calls could be the one that has lost its answer.
      const error = new PluginError(
        'TOO_LARGE',
        `it sent a line of over ${maxLength} characters. Raise maxMessageBytes`,
      );
      for (const response of waiting.values()) response.reject(error);
      return;
    }
    const message = parse(line);
    const response = isPlainObject(message) && !('method' in message) && waiting.get(message.id);
    if (response) response.resolve(message);
    else if (!isPlainObject(message) || message.jsonrpc === undefined) output.line('stdout', line.slice(0, 2 ** 17));
  };
  const lines = new LineSplitter(onLine, maxLength);
  return {
    async push(chunk) {
      lines.push(chunk);
      await new Promise(setImmediate);
    },
    end: () => lines.end(),
  };
}

function parse(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
