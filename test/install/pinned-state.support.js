import { join } from 'node:path';
import { stateOf } from '../state/support.js';
import { folder, pluginSource } from '../support/files.js';
import { file } from './support.js';

const TOUCH = `(ctx) => ctx.state.update('k', (old) => old + ', touched')`;
/** A package that has `hooks`, each of which changes the state. `name` is an expression. */
export const source = (name, ...hooks) =>
  pluginSource(`await serve({ name: ${name}, ${hooks.map((hook) => `${hook}: ${TOUCH}`)} });`);
export const vault = (...hooks) => file('vault.mjs', source(`'vault'`, ...hooks));

/** An application whose file has `entry` for the name `vault`, which has state. */
export async function application(entry, files = {}) {
  const root = folder({ 'host.yaml': `stateDir: state\nplugins:\n  vault: ${entry}\n`, ...files });
  const { state } = await stateOf(join(root, 'state'), 'vault');
  await state.set('k', 'private');
  const options = { dir: join(root, 'plugins'), config: join(root, 'host.yaml') };
  return { root, options, stored: () => state.get('k') };
}
