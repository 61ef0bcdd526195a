import type { StartOptions } from '../process/options.js';
import { plainEnvironment } from '../process/spawn/environment.js';
import type { ProcessSpec } from '../process/spawn/runner.js';
import type { SocketDir } from '../process/spawn/socket-dir.js';
import { workingDirectory } from '../process/spawn/working-directory.js';

/** How a program that knows nothing of the protocol is started. A runner counts on the directory all the same. */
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
