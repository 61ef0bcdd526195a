import { callAndPrint, inputFor } from '../calling.js';
import { interruption } from '../interruption.js';
import { findMethod, listMethods } from '../methods.js';
import { type HostFlags, openTarget } from '../target.js';

export interface CallFlags extends HostFlags {
  timeout?: number;
  metadata?: Record<string, string>;
  proto?: string;
}

export async function call(plugin: string, name: string, given: string | undefined, flags: CallFlags): Promise<void> {
  const { json, timeout: timeoutMs, metadata } = flags;
  await using target = await openTarget(plugin, flags);
  const method = findMethod(target, await listMethods(target, flags.proto), name);
  const client = target.host.get(target.name, method.contract);
  await callAndPrint(client, method, await inputFor(method, given), {
    json,
    timeoutMs,
    metadata,
    signal: interruption,
  });
}
