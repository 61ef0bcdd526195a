import { join } from 'node:path';
import { answering, folder, put } from '../support/files.js';

export const through = (dir, name) =>
  put(join(dir, name), `#!/bin/sh\nTHROUGH=${name} exec ${JSON.stringify(process.execPath)} "$@"`);
export const scripts = () =>
  folder({ 'p.mjs': answering('p', 'String(process.env.THROUGH ?? process.env.ELECTRON_RUN_AS_NODE)') });
