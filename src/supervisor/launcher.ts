import { onAbort, PluginError, quote } from '#core';
import type { Instance } from '../instance/instance.js';
import type { Policy } from './options.js';

/** How to start the processes of one version of a plugin, and how to supervise them. The host supplies it. */
export interface Launcher {
  readonly policy: Policy;
  /** A built-in cannot be restarted or reloaded. */
  readonly isBuiltin: boolean;
  /** Takes a process to its first answer. Without `name`, it reports its own. If this fails, nothing is left. */
  start(signal: AbortSignal, name: string | undefined): Promise<Instance>;
  /** Makes a started process ready for calls. If this fails, the process is gone. */
  activate(instance: Instance, signal: AbortSignal): Promise<void>;
}

/** Starts as many processes as the policy asks for, or leaves none. */
export async function startAll(
  policy: Policy,
  start: (signal: AbortSignal) => Promise<Instance>,
  signal: AbortSignal,
): Promise<Instance[]> {
  const failed = new AbortController();
  const abort = (): void => failed.abort(signal.reason);
  const stopListening = onAbort(signal, abort);
  if (signal.aborted) abort();
  const errors: unknown[] = [];
  const starts = Array.from({ length: policy.instances }, () =>
    start(failed.signal).catch((error) => {
      errors.push(error);
      abort();
    }),
  );
  const instances = (await Promise.all(starts)).filter((instance) => instance !== undefined);
  stopListening();
  // The plugin goes by the name of its first process, and each process gets the state of its own name.
  const names = [...new Set(instances.map(({ info }) => info.name))];
  if (names.length > 1) {
    const message = `The processes of one plugin call themselves ${names.map(quote).join(' and ')}. They must all report the same name.`;
    errors.push(new PluginError('HANDSHAKE_FAILED', message));
  }
  if (errors.length === 0) return instances;
  await closeAll(instances);
  throw errors[0];
}

export async function closeAll(instances: readonly Instance[]): Promise<void> {
  await Promise.all(instances.map((instance) => instance.close()));
}
