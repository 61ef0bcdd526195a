// Default options throughout: supervision and health checks are on, and so is batching where the plugin has it.
import { createHost } from '../../../../dist/index.js';

/**
 * A host with one plugin.
 * @param {string} command
 * @param {string[]} args
 */
export async function hostWith(command, args) {
  const host = await createHost();
  const { name } = await host.load({ command, args });
  return { host, name, pid: host.list()[0]?.pids[0], close: () => host.close() };
}
