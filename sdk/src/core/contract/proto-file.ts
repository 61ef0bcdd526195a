import type { Contract } from './contract.js';
import { type Method, rpcNameOf, streamsInput, streamsOutput } from './method.js';

export const VALUE_PROTO = 'outrigger/v1/value.proto';

/**
 * The `.proto` file of a zod contract, in which every message is a `Value`. For `example.Kv`, it is `example/Kv.proto`.
 * `commentOf` gives a line to put above a method.
 */
export function protoFileOf(contract: Contract, commentOf?: (method: Method) => string): [path: string, text: string] {
  const words = contract.name.split('.');
  const methods = contract['~methods'].flatMap((method) => [
    ...(commentOf ? [`  // ${commentOf(method)}`] : []),
    ...rpcOf(method),
  ]);
  const sections = [
    `// Generated from the contract ${contract.name}. Do not edit.\nsyntax = "proto3";`,
    ...(words.length > 1 ? [`package ${words.slice(0, -1).join('.')};`] : []),
    `import "${VALUE_PROTO}";`,
    [`service ${words.at(-1)} {`, ...methods, '}'].join('\n'),
  ];
  return [`${words.join('/')}.proto`, `${sections.join('\n\n')}\n`];
}

function rpcOf(method: Method): string[] {
  const value = (streams: boolean): string => `(${streams ? 'stream ' : ''}.outrigger.v1.Value)`;
  const rpc = `  rpc ${rpcNameOf(method)}${value(streamsInput(method))} returns ${value(streamsOutput(method))}`;
  return method.idempotent ? [`${rpc} {`, '    option idempotency_level = IDEMPOTENT;', '  }'] : [`${rpc};`];
}
