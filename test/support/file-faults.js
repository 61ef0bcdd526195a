import { closeSync, openSync } from 'node:fs';
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';

// For programs that tests start. Each of these acts on the whole process.

const HANDLE_METHODS = ['read', 'stat', 'writeFile', 'sync'];

/** Awaits `before(operation, ...arguments)` ahead of each call of `node:fs/promises`, and of each use of an open file. */
export function interceptFiles(before) {
  for (const [name, real] of Object.entries(fs).filter(([, value]) => typeof value === 'function')) {
    fs[name] = async (...args) => {
      await before(name, ...args);
      const result = await real(...args);
      for (const method of name === 'open' ? HANDLE_METHODS : []) {
        const realMethod = result[method].bind(result);
        result[method] = async (...rest) => {
          await before(`file.${method}`, args[0]);
          return realMethod(...rest);
        };
      }
      return result;
    };
  }
  syncBuiltinESMExports();
}

export function systemError(code, syscall) {
  return Object.assign(new Error(`${code}: made to fail, ${syscall}`), { code, syscall });
}

/** Opens files until the system refuses, and returns the way to close them. */
export function useUpDescriptors() {
  const opened = [];
  try {
    for (;;) opened.push(openSync('/dev/null', 'r'));
  } catch (error) {
    if (error.code !== 'EMFILE') throw error;
  }
  return () => opened.splice(0).forEach(closeSync);
}
