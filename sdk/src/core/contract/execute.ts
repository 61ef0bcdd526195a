import { ExecuteRequest, ExecuteResponse } from '../wire/messages.gen.js';
import { checkText } from '../wire/protobuf.js';
import type { CallOptions } from './client-types.js';
import { type Contract, makeContract } from './contract.js';
import { Plugin } from './services.gen.js';

/** The client that every plugin has, with no need for a contract. */
export interface PluginClient {
  readonly name: string;
  execute(input: string, options?: CallOptions): Promise<string>;
}

/** The contract of the `execute` method: `outrigger.v1.Plugin/Execute`, with plain strings in place of its messages. */
export const Execute: Contract<{ execute: { kind: 'unary'; input: string; output: string } }> = makeContract(
  Plugin.name,
  {
    execute: {
      kind: 'unary',
      input: {
        encode: (input) => ExecuteRequest.encode({ input: checkText(input) }),
        decode: (bytes) => ExecuteRequest.decode(bytes).input,
        weigh: ExecuteRequest.weigh,
      },
      output: {
        encode: (output) => ExecuteResponse.encode({ output: checkText(output) }),
        decode: (bytes) => ExecuteResponse.decode(bytes).output,
        weigh: ExecuteResponse.weigh,
      },
    },
  },
  { from: 'protocol' },
);
