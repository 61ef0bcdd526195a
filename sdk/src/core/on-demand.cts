// Libraries that most plugins never use, and that each take about as long to load as the rest of a plugin's start.
// This file is CommonJS because `require` is synchronous, and because a bundler can follow it.

export function protobuf(): typeof import('protobufjs') {
  const library: typeof import('protobufjs') = require('protobufjs');
  // Besides what it exports, this gives protobufjs the well-known files that it lacks, such as descriptor.proto.
  require('@grpc/proto-loader');
  return library;
}

export function descriptor(): typeof import('protobufjs/ext/descriptor') {
  return require('protobufjs/ext/descriptor');
}

export function reflection(): typeof import('@grpc/reflection') {
  return require('@grpc/reflection');
}

export function x509(): typeof import('@peculiar/x509') {
  require('reflect-metadata');
  return require('@peculiar/x509');
}

/** An optional peer. A bundler lets a `require` inside `try` be missing. */
export function openTelemetry(): typeof import('@opentelemetry/api') | undefined {
  try {
    return require('@opentelemetry/api');
  } catch {
    return undefined;
  }
}
