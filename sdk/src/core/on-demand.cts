// Lazy loading for libraries that most plugins never use. Each takes about as long to load as the rest of a plugin's
// start. This file is CommonJS because `require` is synchronous, and because a bundler can follow it.

export function x509(): typeof import('@peculiar/x509') {
  require('reflect-metadata');
  return require('@peculiar/x509');
}

/** An optional peer dependency. Bundlers allow a missing module if its `require` is inside `try`. */
export function openTelemetry(): typeof import('@opentelemetry/api') | undefined {
  try {
    return require('@opentelemetry/api');
  } catch {
    return undefined;
  }
}
