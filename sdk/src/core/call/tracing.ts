import type { Span } from '@opentelemetry/api';
import { type Method, rpcNameOf } from '../contract/method.js';
import { statusOf } from '../errors/failure.js';
import { PluginError } from '../errors/plugin-error.js';
import { Status } from '../errors/status.js';
import { openTelemetry } from '../on-demand.cjs';
import { isError, messageOf, printable } from '../text.js';
import type { Middleware, ServerAddress } from './call.js';

const STATUS_NAMES = new Map<number, string>(Object.entries(Status).map(([name, status]) => [status, name]));

/** On a server's span only these statuses are errors. The others say that the caller has done something wrong. */
const SERVER_ERRORS: readonly number[] = [
  Status.UNKNOWN,
  Status.DEADLINE_EXCEEDED,
  Status.UNIMPLEMENTED,
  Status.INTERNAL,
  Status.UNAVAILABLE,
  Status.DATA_LOSS,
];

/**
 * Creates an OpenTelemetry span for each call, on the calling or the serving side. The trace context travels in the
 * call's metadata. The propagator that the application has registered writes and reads it.
 *
 * A span has the attributes of both versions of the RPC conventions: 1.37, and the stable one.
 */
function tracing(side: 'client' | 'server'): Middleware {
  const api = openTelemetry();
  if (!api) throw new PluginError('INVALID_CONFIG', 'tracing needs the package @opentelemetry/api. Install it.');
  const { context, propagation, trace, ROOT_CONTEXT, SpanKind, SpanStatusCode } = api;
  // The two versions disagree on rpc.method. This variable is OpenTelemetry's way to choose the stable version.
  const qualifiesMethod = /(^|,)\s*rpc(\/dup)?\s*(,|$)/.test(process.env.OTEL_SEMCONV_STABILITY_OPT_IN ?? '');
  return async (call, next) => {
    const { contract } = call.method;
    const method = rpcNameOf(call.method as Method);
    const name = `${contract}/${method}`;
    // On a server, the active context belongs to the code that opened the connection, not to this call.
    const parent = side === 'client' ? context.active() : propagation.extract(ROOT_CONTEXT, call.metadata);
    const kind = side === 'client' ? SpanKind.CLIENT : SpanKind.SERVER;
    const attributes = {
      'rpc.system': 'grpc',
      'rpc.system.name': 'grpc',
      'rpc.service': contract,
      'rpc.method': qualifiesMethod ? name : method,
      'outrigger.plugin': call.plugin,
    };
    const span = trace.getTracer('outrigger').startSpan(name, { kind, attributes }, parent);
    const active = trace.setSpan(parent, span);
    const traceContext = {};
    if (side === 'client') propagation.inject(active, traceContext);
    const carried = { metadata: { ...call.metadata, ...traceContext }, '~traceKeys': Object.keys(traceContext) };
    const onServer = (server: ServerAddress | undefined): void => recordServer(span, server);
    let failure: { error: unknown } | undefined;
    try {
      return await context.with(active, () => next({ ...call, ...carried, '~onServer': onServer }));
    } catch (error) {
      failure = { error };
      throw error;
    } finally {
      // An aborted call has ended for its caller already, whatever the handler has done since.
      if (side === 'server' && call.signal?.aborted) failure = { error: call.signal.reason };
      const status = failure ? statusOf(failure.error) : Status.OK;
      recordStatus(span, status);
      if (failure) recordError(span, failure.error);
      if (failure && (side === 'client' || SERVER_ERRORS.includes(status))) {
        span.setStatus({ code: SpanStatusCode.ERROR, message: printable(messageOf(failure.error)) });
      }
      span.end();
    }
  };
}

function recordServer(span: Span, server: ServerAddress | undefined): void {
  if (server) span.setAttribute('server.address', server.address);
  if (server?.port !== undefined) span.setAttribute('server.port', server.port);
}

function recordStatus(span: Span, status: number): void {
  span.setAttribute('rpc.grpc.status_code', status);
  span.setAttribute('rpc.response.status_code', STATUS_NAMES.get(status) as string);
}

/** A handler may throw the `cause` of another call's error, which has that plugin's text unescaped. */
function recordError(span: Span, error: unknown): void {
  const message = printable(messageOf(error));
  span.setAttribute('error.type', error instanceof PluginError ? error.code : 'HANDLER_FAILED');
  if (!isError(error)) span.recordException(message);
  else span.recordException({ ...error, name: error.name, message, stack: printable(String(error.stack ?? '')) });
}

/** Returns `middleware`, with a tracing middleware in front if `enabled`. */
export function traced(
  enabled: boolean | undefined,
  side: 'client' | 'server',
  middleware: readonly Middleware[] = [],
): readonly Middleware[] {
  return enabled ? [tracing(side), ...middleware] : middleware;
}
