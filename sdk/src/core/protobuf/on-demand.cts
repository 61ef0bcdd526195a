import type { api } from './index.js' with { 'resolution-mode': 'import' };

/**
 * Loads this folder and its libraries, which take about half as long as the rest of a plugin's start. The build joins
 * the folder into one CommonJS file for this, because `require` is synchronous, and because a bundler can follow it.
 */
export function protobuf(): typeof api {
  return require('./bundle.cjs').api;
}
