import { PluginError } from '../errors/plugin-error.js';
import { openTelemetry } from '../on-demand.cjs';
import { isError, messageOf } from '../text.js';
import type { Middleware } from './call.js';

/**
 * An OpenTelemetry span for each call, on the calling or the serving side. The context crosses in the call's
 * metadata, written and read by whichever propagator the application has registered.
 */
function tracing(side: 'client' | 'server'): Middleware {
  const api = openTelemetry();
  if (!api) throw new PluginError('INVALID_CONFIG', 'tracing needs the package @opentelemetry/api. Install it.');
  const { context, propagation, trace, ROOT_CONTEXT, SpanKind, SpanStatusCode } = api;
  return async (call, next) => {
    const { contract, name } = call.method;
    // A server's own context is that of whatever opened the connection, and has nothing to do with this call.
    const parent = side === 'client' ? context.active() : propagation.extract(ROOT_CONTEXT, call.metadata);
    const kind = side === 'client' ? SpanKind.CLIENT : SpanKind.SERVER;
    const attributes = {
      'rpc.system': 'grpc',
      'rpc.service': contract,
      'rpc.method': name,
      'outrigger.plugin': call.plugin,
    };
    const span = trace.getTracer('outrigger').startSpan(`${contract}/${name}`, { kind, attributes }, parent);
    const active = trace.setSpan(parent, span);
    const metadata = { ...call.metadata };
    if (side === 'client') propagation.inject(active, metadata);
    try {
      return await context.with(active, () => next({ ...call, metadata }));
    } catch (error) {
      span.recordException(isError(error) ? error : messageOf(error));
      span.setAttribute('error.type', error instanceof PluginError ? error.code : 'HANDLER_FAILED');
      span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
      throw error;
    } finally {
      span.end();
    }
  };
}

/** `middleware`, inside a span if `on`. */
export function traced(
  on: boolean | undefined,
  side: 'client' | 'server',
  middleware: readonly Middleware[] = [],
): readonly Middleware[] {
  return on ? [tracing(side), ...middleware] : middleware;
}
