import type { Client, Contract, RunningPlugin } from '../index.js';

export type Dispense = <C extends Contract>(contract: C) => Client<C>;

/**
 * Dispenses the services that no plugin lists among its contracts, such as health and reflection. The host goes by a
 * contract's name, and a call by its method's path, so the contract borrows a name that is listed.
 */
export function unlisted(plugin: Pick<RunningPlugin, 'info' | 'dispense'>): Dispense {
  return (contract) => plugin.dispense({ ...contract, name: plugin.info.contracts[0] ?? contract.name });
}
