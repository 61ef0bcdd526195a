// The part of the core that the host package and the tests may import, as `#core`. Add a name when the host needs it.
// Only the names in shared-api.ts are public.

import { grpcJs } from './on-demand.cjs';

// A host loads grpc-js now. Later it may have no descriptor free, or a deploy may have removed the files.
grpcJs();

export {
  Condition,
  type Deferred,
  deferred,
  isPromiseLike,
  KeepAlive,
  MAX_DELAY_MS,
  noop,
  onAbort,
  outsideRequest,
  runToEnd,
  type Steps,
  setStallSafeTimeout,
  settlesWithin,
  unlessAborted,
} from './async.js';
export { BrokerEnd, type BrokerOptions } from './broker/broker.js';
export {
  type Call,
  type Invoke,
  interruption,
  type Middleware,
  type Peer,
  peerLabel,
  unlessInterrupted,
  watchInterruption,
  withMiddleware,
} from './call/call.js';
export { Caller, type CallerOptions } from './call/caller.js';
export { createClient, createPluginClient } from './call/client.js';
export { withDeclaredDetails } from './call/declared-errors.js';
export { decodeWithinQuota } from './call/decoding.js';
export { Dispatcher, type DispatcherOptions, type Route } from './call/dispatcher.js';
export { HandlerContext, serviceContext } from './call/handler-context.js';
export { uncheckedBy } from './call/input-check.js';
export { type Direction, decodeMessage, encodeMessage, NESTED_INPUT, NESTED_RESULT } from './call/messages.js';
export { checkPayload } from './call/payload-check.js';
export { setAllThatFit } from './call/response.js';
export { traced } from './call/tracing.js';
export type { Transport } from './call/transport.js';
export { notNeeded } from './call/use.js';
export { type FindDestination, useService } from './call/use-service.js';
export { ChurnMap } from './churn-map.js';
export type { CallOptions } from './contract/client-types.js';
export type { Broker, CallContext, Implementation, Log, PluginContext } from './contract/context.js';
export { assertContract, type Client, type Contract, isContract } from './contract/contract.js';
export { ANY_VALUE, unchecked } from './contract/define.js';
export { isDeclaredError } from './contract/define-error.js';
export { Execute, type PluginClient } from './contract/execute.js';
export { fingerprintOf } from './contract/fingerprint.js';
export { type Handlers, implement, isImplementation } from './contract/implement.js';
export { valueSchema, valueSchemaText } from './contract/json-schema.js';
export { clientMethods, contractOf, loadSchema } from './contract/load.js';
export {
  type DeclaredError,
  type Method,
  type MethodKind,
  rpcNameOf,
  streamsInput,
  streamsOutput,
} from './contract/method.js';
export { protoFileOf, VALUE_PROTO } from './contract/proto-file.js';
export { type Schema, validate } from './contract/schema.js';
export * as wire from './contract/services.gen.js';
export { assertSubscription } from './contract/subscribe.js';
export {
  copyPayload,
  isTopic,
  isTopicName,
  MAX_EVENTS_PER_CALL,
  readPayload,
  TOPIC_RULE,
  type Topic,
  type TopicEvent,
  toPublication,
} from './contract/topic.js';
export { instanceClassOf } from './contract/zod-parts.js';
export { hasCode, PluginError, type PluginErrorCode, STATUS_OF_CODE } from './errors/plugin-error.js';
export { Status } from './errors/status.js';
export { KeyedQueue } from './keyed-queue.js';
export { checkDefinition, type Needs, needsOf, type PluginDefinition } from './plugin/definition.js';
export { NO_BROKER, runInProcess } from './plugin/in-process.js';
export { createLog } from './plugin/log.js';
export { checkKey, isSameValue, MAX_RESERVATION_MS, MAX_STATE_BYTES } from './plugin/state.js';
export type { Field, MessageType } from './protobuf/codec/message-type.js';
export type { Scalar } from './protobuf/codec/scalars.js';
export { protobuf } from './protobuf/on-demand.cjs';
export type { ReflectionAnswer, ReflectionRequest } from './protobuf/reflection/protocol.js';
export type { ProtoSchema } from './protobuf/schema.js';
export {
  CORE_PROTOCOL_VERSION,
  DEFAULT_HANDSHAKE,
  DEFAULT_MAX_MESSAGE_BYTES,
  ENV,
  type Handshake,
  HEALTH_SERVICE,
  isPluginName,
  NAME_RULE,
  READS_PIPES_KEY,
  SERVING,
  STDIO_CHANNELS,
} from './protocol.js';
export { type Limits, Quota } from './quota/quota.js';
export { TimeSlicer } from './quota/time-slicer.js';
export { systemTime } from './real-time.js';
export { clip, didYouMean, isError, messageOf, printable, quote, sentence } from './text.js';
export { type Address, assertLocal, isLocal, parseTarget, toAddress } from './transport/address.js';
export { Connection } from './transport/connection.js';
export type { GrpcOptions } from './transport/grpc-client.js';
export { afterHttp2Callback } from './transport/grpc-common.js';
export { Http2Connection, type Http2Stream } from './transport/http2/connection.js';
export { InProcessTransport } from './transport/in-process.js';
export { canHoldSockets, type ListenPlace, listenAt } from './transport/server/listener.js';
export { shareWithGroup } from './transport/server/socket-group.js';
export { createIdentity, type Identity, type TlsOptions, toPem } from './transport/tls.js';
export { parseInSlices } from './wire/json-slices.js';
export { weighJson } from './wire/json-weight.js';
export { decodeValue, encodeValue, fromValue, isPlainObject, NO_VALUE, sizeOf, toValue } from './wire/value.js';
