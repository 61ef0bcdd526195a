import { hosted } from '../support/hosting.js';
import { moduleUrl, program } from '../support/programs.js';

/** The file of the plugin `p`. */
export const STATE_FILE = 'p-148de9c5a7a44d19.json';

/** The state of a built-in, which goes through the same service as any plugin's. */
export async function stateOf(stateDir, name = 'p') {
  let state;
  const start = (ctx) => {
    ({ state } = ctx);
  };
  return { host: await hosted({ stateDir, builtins: [{ name, start }] }), state };
}

/** A program that runs `body` in a host of its own, with the `state` of the plugin `p` in scope. */
export function stateProgram(stateDir, body) {
  return program(`import { createHost } from ${moduleUrl('dist/index.js')};
let state;
const start = (ctx) => { ({ state } = ctx); };
const host = await createHost({ stateDir: ${JSON.stringify(stateDir)}, builtins: [{ name: 'p', start }] });
await state.keys();
${body}
await host.close();`);
}
