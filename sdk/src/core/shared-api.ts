// The public names that the SDK and the host package both export.

export type { Broker, Dialed, Offer } from './broker/broker.js';
export type { Call, CallOptions, Middleware } from './call/call.js';
export type { CallContext, PluginContext } from './call/handler-context.js';
export type { Contract } from './contract/contract.js';
export {
  bidiStream,
  clientStream,
  defineContract,
  type MethodDefinition,
  serverStream,
  unary,
} from './contract/define.js';
export { Execute, type PluginClient } from './contract/execute.js';
export { Commands, Files, Http } from './contract/guarded.js';
export { type Implementation, implement } from './contract/implement.js';
export { loadContract } from './contract/load.js';
export { defineTopic, subscribe, type Topic, type TopicEvent, type TopicHandler } from './contract/topic.js';
export type { Client, Handlers } from './contract/types.js';
export { PluginError, type PluginErrorCode } from './errors/plugin-error.js';
export type { PluginDefinition } from './plugin/definition.js';
export type { Handshake } from './protocol.js';
export type { TlsOptions } from './transport/tls.js';
