// Lazy loading for libraries that most plugins never use. Each takes about as long to load as the rest of a plugin's
// start. This file is CommonJS because `require` is synchronous, and because a bundler can follow it.

/** An optional peer dependency. Bundlers allow a missing module if its `require` is inside `try`. */
export function openTelemetry(): typeof import('@opentelemetry/api') | undefined {
  try {
    return require('@opentelemetry/api');
  } catch {
    return undefined;
  }
}
