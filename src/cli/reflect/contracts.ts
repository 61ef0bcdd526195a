import { setImmediate as nextTurn } from 'node:timers/promises';
import { z } from 'zod';
import {
  bidiStream,
  type Contract,
  clientStream,
  defineContract,
  loadContract,
  serverStream,
  unary,
} from '../../index.js';
import type { Dispense } from './descriptors.js';
import { fetchDescriptors, tooSlow } from './descriptors.js';
import { messageTypes } from './messages.js';

const TIMEOUT_MS = 10_000;
export const DEFINERS = { unary, serverStream, clientStream, bidiStream };

/**
 * Contracts for the application's services, by what the plugin's gRPC reflection says of them. Undefined if it has
 * no reflection.
 */
export async function reflectContracts(call: Dispense, timeoutMs = TIMEOUT_MS): Promise<Contract[] | undefined> {
  const deadline = Date.now() + timeoutMs;
  const found = await fetchDescriptors(call, deadline);
  if (!found) return undefined;
  const contracts: Contract[] = [];
  for (const service of found.services) {
    if (Date.now() > deadline) throw tooSlow();
    const contract = loadContract(found.descriptorSet, service);
    contracts.push(withPlainValues(contract) ?? contract);
    await nextTurn();
  }
  return contracts;
}

/** A service from `defineContract` shows only `Value` messages. Its caller wants the values that are in them. */
function withPlainValues(contract: Contract): Contract | undefined {
  const typesOf = messageTypes(contract);
  const methods = contract['~methods'].map((method) => {
    const rpcName = method.path.slice(method.path.lastIndexOf('/') + 1);
    const name = rpcName.charAt(0).toLowerCase() + rpcName.slice(1);
    const carriesValues = Object.values(typesOf(method)).every(({ fullName }) => fullName === '.outrigger.v1.Value');
    if (!carriesValues || !/^[A-Z]/.test(rpcName)) return undefined;
    return [name, DEFINERS[method.kind](z.unknown(), z.unknown(), { idempotent: method.idempotent })] as const;
  });
  if (!methods.every((method) => method !== undefined)) return undefined;
  return defineContract(contract.name, Object.fromEntries(methods));
}
