import { openCallee } from '../callee.js';
import { type CallFlags, callWithFlags } from '../calling.js';
import { findMethod, listMethods } from '../methods.js';

export async function call(plugin: string, name: string, given: string | undefined, flags: CallFlags): Promise<void> {
  await using callee = await openCallee(plugin, flags);
  const method = findMethod(callee, await listMethods(callee, flags.proto), name);
  await callWithFlags(callee.dispense(method.contract), method, given, flags);
}
