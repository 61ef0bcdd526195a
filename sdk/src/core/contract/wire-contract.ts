import type { MessageCodec } from '../wire/protobuf.js';
import { type Contract, makeContract } from './contract.js';
import type { MethodKind } from './method.js';

type WireMethods = Record<string, { kind: MethodKind; input: MessageCodec<unknown>; output: MessageCodec<unknown> }>;
type MessageOf<Codec> = Codec extends MessageCodec<infer Message> ? Message : never;
type WireShape<Methods extends WireMethods> = {
  [Name in keyof Methods]: {
    kind: Methods[Name]['kind'];
    input: Partial<MessageOf<Methods[Name]['input']>>;
    receivedInput: MessageOf<Methods[Name]['input']>;
    output: Partial<MessageOf<Methods[Name]['output']>>;
    receivedOutput: MessageOf<Methods[Name]['output']>;
  };
};

/** Makes a contract for one of the protocol's own services, so that it is called and served like any other service. */
export function wireContract<const Methods extends WireMethods>(
  name: string,
  methods: Methods,
): Contract<WireShape<Methods>> {
  return makeContract(name, methods, { from: 'protocol' });
}
