// This file is CommonJS because `require` is synchronous, and because a bundler can follow it.

/** Loaded on demand, since most plugins have no settings. It generates no code, and reads no file or URL. */
export function validator(): typeof import('@cfworker/json-schema') {
  return require('@cfworker/json-schema');
}
