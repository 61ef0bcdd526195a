import type { StartOptions } from '../instance/options.js';
import { plainEnvironment } from '../instance/start/environment.js';
import type { SocketDir } from '../instance/start/socket-dir.js';
import type { ProcessSpec } from '../process/runner.js';
import { workingDirectory } from '../process/working-directory.js';

/** How a program that knows nothing of the protocol is started. A runner still expects a socket directory. */
export function programSpec(options: StartOptions, dir: SocketDir, env: Record<string, string> = {}): ProcessSpec {
  const cwd = workingDirectory(options);
  return {
    command: options.command ?? '',
    args: options.args ?? [],
    cwd,
    env: plainEnvironment({ ...options, cwd }, env),
    socketDir: dir.path,
    stdin: 'pipe',
  };
}
