// The public names that the SDK and the host package both export.

export type { Call, Middleware } from './call/call.js';
export type { CallOptions } from './contract/client-types.js';
export type { Broker, CallContext, Dialed, Implementation, Offer, PluginContext } from './contract/context.js';
export type { Client, Contract } from './contract/contract.js';
export {
  bidiStream,
  clientStream,
  defineContract,
  type MethodDefinition,
  serverStream,
  unary,
} from './contract/define.js';
export { defineError, type ErrorDefinition } from './contract/define-error.js';
export { Execute, type PluginClient } from './contract/execute.js';
export { Commands, Files, Http } from './contract/guarded.js';
export { type Handlers, implement } from './contract/implement.js';
export { loadContract } from './contract/load.js';
export { subscribe, type TopicHandler } from './contract/subscribe.js';
export { defineTopic, type Topic, type TopicEvent } from './contract/topic.js';
export { PluginError, type PluginErrorCode } from './errors/plugin-error.js';
export type { PluginDefinition } from './plugin/definition.js';
export type { Handshake } from './protocol.js';
export type { TlsOptions } from './transport/tls.js';
