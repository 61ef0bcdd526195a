import { createLog, deferred, type PluginDefinition, runInProcess, traced } from '#core';
import type { ExitStatus } from '../process/runner.js';
import type { Adapter } from './adapter.js';

/** Runs a definition in the host's own process. */
export function builtin(definition: PluginDefinition): Adapter {
  return ({ output, toHost }) => {
    // Its log takes the same path as a process's output, where its secrets are redacted.
    const log = createLog((line) => output.lineAtOnce('stderr', line.trimEnd()));
    const runtime = runInProcess(definition, log, toHost);
    const ended = deferred<ExitStatus>();
    const end = (): void => ended.resolve({ exitCode: null, signal: null });
    let asked = false;
    return {
      served: {
        description: runtime.describe(),
        context: runtime.context,
        provided: runtime.provided,
        services: runtime.services,
        middleware: traced(definition.tracing, 'server', definition.middleware),
      },
      process: {
        pid: undefined,
        ended: ended.promise,
        // It cannot be killed, only given up.
        kill(signal) {
          if (!asked) void runtime.stop().then(end);
          asked = true;
          if (signal === 'SIGKILL') end();
        },
        drainOutput: async () => {},
        disown: undefined,
      },
    };
  };
}
