// A CommonJS bundle starts with this file, which makes up for the globals of Jest's context.
import { runInThisContext } from 'node:vm';

// These take the place of the globals, so that fake timers do not stop the libraries in the bundle either.
export { clearImmediate, clearInterval, clearTimeout, setImmediate, setInterval, setTimeout } from 'node:timers';
export { nextTick as 'process.nextTick' } from '../dist/core/real-time.js';

// Node 20 and 22 define the symbols of `using` only in the main context.
for (const name of ['dispose', 'asyncDispose']) {
  if (!(name in Symbol)) Object.defineProperty(Symbol, name, { value: runInThisContext('Symbol')[name] });
}
