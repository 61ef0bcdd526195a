// What the host package takes from the core, as `#core`. None of it is public unless shared-api.ts says so.

export * from './async.js';
export * from './broker/broker.js';
export * from './call/call.js';
export * from './call/caller.js';
export * from './call/client.js';
export * from './call/context.js';
export * from './call/dispatcher.js';
export * from './call/tracing.js';
export * from './contract/contract.js';
export * from './contract/execute.js';
export * from './contract/implement.js';
export * from './contract/types.js';
export * from './errors/plugin-error.js';
export * from './errors/status.js';
export * from './ledger.js';
export * from './protocol.js';
export * from './text.js';
export * from './transport/address.js';
export * from './transport/connection.js';
export * from './transport/grpc-client.js';
export * from './transport/listener.js';
export * from './transport/socket-group.js';
export * from './transport/standing.js';
export * from './transport/tls.js';
export * from './transport/transport.js';
export * as wire from './wire/messages.gen.js';
export { isPlainObject } from './wire/value.js';
