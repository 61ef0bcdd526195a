// Lazy loading for libraries that many programs never use. Each takes about as long to load as the rest of a plugin's
// start. This file is CommonJS because `require` is synchronous, and because a bundler can follow it.

let loadedGrpcJs: typeof import('@grpc/grpc-js') | undefined;

/** An application imports the SDK for its contracts, and must not pay for a second grpc-js beside the host's. */
export function grpcJs(): typeof import('@grpc/grpc-js') {
  loadedGrpcJs ??= require('@grpc/grpc-js') as typeof import('@grpc/grpc-js');
  return loadedGrpcJs;
}

/** An optional peer dependency. Bundlers allow a missing module if its `require` is inside `try`. */
export function openTelemetry(): typeof import('@opentelemetry/api') | undefined {
  try {
    return require('@opentelemetry/api');
  } catch {
    return undefined;
  }
}
