import { PluginError } from '../errors/plugin-error.js';
import { openTelemetry } from '../on-demand.cjs';
import { isError, messageOf } from '../text.js';
import type { Middleware } from './call.js';

/**
 * Creates an OpenTelemetry span for each call, on the calling or the serving side. The trace context travels in the
 * call's metadata. The propagator that the application has registered writes and reads it.
 */
function tracing(side: 'client' | 'server'): Middleware {
  const api = openTelemetry();
  if (!api) throw new PluginError('INVALID_CONFIG', 'tracing needs the package @opentelemetry/api. Install it.');
  const { context, propagation, trace, ROOT_CONTEXT, SpanKind, SpanStatusCode } = api;
  return async (call, next) => {
    const { contract, name } = call.method;
    // On a server, the active context belongs to the code that opened the connection, not to this call.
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

/** Returns `middleware`, with a tracing middleware in front if `enabled`. */
export function traced(
  enabled: boolean | undefined,
  side: 'client' | 'server',
  middleware: readonly Middleware[] = [],
): readonly Middleware[] {
  return enabled ? [tracing(side), ...middleware] : middleware;
}
