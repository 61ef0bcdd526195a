import type { core } from 'zod';
import { type Method, noop } from '#core';
import { Child } from '../../instance/start/child.js';
import { SocketDir } from '../../instance/start/socket-dir.js';
import type { Adapter } from '../adapter.js';
import { fromJson } from '../json.js';
import { programSpec } from '../program.js';
import { MessageHandler } from './handler.js';
import { MessageLog } from './message-log.js';
import { MessageReader } from './reader.js';
import { type Answer, PendingRequests } from './requests.js';
import { MessageWriter } from './writer.js';

/** Speaks JSON-RPC 2.0 with a program, one message a line on its stdin and stdout. */
export const jsonRpc: Adapter = async ({ options, maxMessageBytes, quota, log, output }) => {
  const requests = new PendingRequests();
  const writer = new MessageWriter();
  const messageLog = new MessageLog(log);
  const handler = new MessageHandler(requests, writer, messageLog, quota.timeSlicer);
  const stdout = new MessageReader(handler, output, quota, maxMessageBytes);
  const dir = new SocketDir(options);
  const child = await Child.start(programSpec(options, dir), options, output, stdout).catch(async (error) => {
    await dir.remove();
    throw error;
  });
  writer.stdin = child.running.stdin;

  function request(method: string, input: unknown, signal: AbortSignal): Promise<Answer> {
    return requests.send(method, (id) => writer.request(id, method, input), signal);
  }

  return {
    async call(method, input, { signal }) {
      const answer = await request(method.name, input, signal);
      if ('error' in answer) throw answer.error;
      if (answer.result === null && returnsNothing(method)) return undefined;
      return fromJson(JSON.stringify(answer.result) ?? '', quota);
    },
    // "Method not found" is an answer too.
    check: (signal) => request('rpc.ping', undefined, signal).then(noop),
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
    dispose() {
      messageLog.flush();
      return dir.remove();
    },
  };
};

/** A response must have a result, and JSON has no `undefined`. So a program answers such a method with null. */
function returnsNothing({ output }: Method): boolean {
  const type = (output.schema as Partial<core.$ZodType> | undefined)?._zod?.def.type;
  return type === 'void' || type === 'undefined';
}
