import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { z } from 'zod';
import { rpcNameOf } from '#core';
import {
  bidiStream,
  type Contract,
  clientStream,
  defineContract,
  loadContract,
  serverStream,
  unary,
} from '../../index.js';
import { type Dispense, fetchDescriptors, tooSlow } from './descriptors.js';
import { messageTypes } from './messages.js';

const TIMEOUT_MS = 10_000;
export const METHOD_FACTORIES = { unary, serverStream, clientStream, bidiStream };

/** Builds contracts for the plugin's own services through gRPC reflection. Undefined if it has no reflection. */
export async function reflectContracts(dispense: Dispense, timeoutMs = TIMEOUT_MS): Promise<Contract[] | undefined> {
  const deadline = Date.now() + timeoutMs;
  const found = await fetchDescriptors(dispense, deadline);
  if (!found) return undefined;
  const contracts: Contract[] = [];
  for (const service of found.services) {
    if (Date.now() > deadline) throw tooSlow();
    const contract = loadContract(found.descriptorSet, service);
    contracts.push(withPlainValues(contract) ?? contract);
    await yieldToEventLoop();
  }
  return contracts;
}

/** Reflection shows a zod contract as `Value` messages. For such a service, returns a contract of plain values. */
function withPlainValues(contract: Contract): Contract | undefined {
  const typesOf = messageTypes(contract);
  const methods = contract['~methods'].map((method) => {
    const rpcName = rpcNameOf(method);
    const name = rpcName.charAt(0).toLowerCase() + rpcName.slice(1);
    const carriesValues = Object.values(typesOf(method)).every(({ fullName }) => fullName === '.outrigger.v1.Value');
    if (!carriesValues || !/^[A-Z]/.test(rpcName)) return undefined;
    return [name, METHOD_FACTORIES[method.kind](z.unknown(), z.unknown(), { idempotent: method.idempotent })] as const;
  });
  if (!methods.every((method) => method !== undefined)) return undefined;
  return defineContract(contract.name, Object.fromEntries(methods));
}
