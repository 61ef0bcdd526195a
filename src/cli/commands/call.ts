import { type CallFlags, callWithFlags } from '../calling.js';
import { findMethod, listMethods } from '../methods.js';
import { openTarget } from '../target.js';

export async function call(plugin: string, name: string, given: string | undefined, flags: CallFlags): Promise<void> {
  await using target = await openTarget(plugin, flags);
  const method = findMethod(target, await listMethods(target, flags.proto), name);
  await callWithFlags(target.host.get(target.name, method.contract), method, given, flags);
}
