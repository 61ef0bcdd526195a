import { openCallee } from '../callee.js';
import { type CallFlags, callWithFlags } from '../calling.js';
import { findMethod } from '../find-method.js';

export async function call(plugin: string, name: string, given: string | undefined, flags: CallFlags): Promise<void> {
  await using callee = await openCallee(plugin, flags);
  const method = await findMethod(callee, name, flags);
  await callWithFlags(callee.dispense(method.contract), method, given, flags);
}
