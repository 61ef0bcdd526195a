import { join } from 'node:path';
import { folder, put } from '../../support/files.js';
import { LAZY, watching } from './support.js';

export async function plugin(files = {}, prepare = () => {}) {
  const dir = folder({ 'p/plugin.yaml': LAZY, 'p/index.mjs': '' });
  const at = (name) => join(dir, 'p', name);
  for (const [name, text] of Object.entries(files)) put(at(name), text);
  prepare(at);
  return { at, ...(await watching({ dirs: [dir] })) };
}
