import { deferred, isPlainObject, noop, onAbort, PluginError, type PluginErrorCode } from '#core';
import { Child } from '../instance/start/child.js';
import { SocketDir } from '../instance/start/socket-dir.js';
import type { Adapter } from './adapter.js';
import { fromJson, toJson } from './json.js';
import { type Response, Responses } from './jsonrpc-responses.js';
import { programSpec } from './program.js';

const CODES: Record<number, PluginErrorCode> = { [-32601]: 'UNIMPLEMENTED', [-32602]: 'INVALID_ARGUMENT' };
/** Beyond `maxMessageBytes`, how much may wait for a program that does not read. */
const BACKLOG_BYTES = 16 * 2 ** 20;

/** Speaks JSON-RPC 2.0 with a program, one message a line on its stdin and stdout. */
export const jsonRpc: Adapter = async ({ options, maxMessageBytes, quota, output }) => {
  const stdout = new Responses(output, quota, maxMessageBytes);
  const { waiting } = stdout;
  let lastId = 0;
  const dir = new SocketDir(options);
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
      const { result, error } = await request(method.name, paramsOf(input), signal);
      if (error === undefined || error === null) return fromJson(JSON.stringify(result) ?? '', quota);
      const { code, message, data } = Object(error);
      const reason = typeof message === 'string' ? message : 'it gave no reason';
      throw new PluginError(CODES[Number(code)] ?? 'HANDLER_FAILED', reason, { details: { code, data } });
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
      replacedMount: child.replacedMount,
      disown: undefined,
    },
    dispose: () => dir.remove(),
  };
};

/** JSON-RPC's `params` is an object or an array, so any other input is the one item of an array. */
function paramsOf(input: unknown): string {
  if (isPlainObject(input)) return toJson(input);
  return input === undefined ? '[]' : `[${toJson(input)}]`;
}
