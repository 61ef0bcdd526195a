import type { Topic } from '#core';
import type { Contract } from '../index.js';
import { readContractModule } from './generate/module.js';

export type Definitions = readonly (Contract | Topic)[];

/** The zod contracts and the topics that the module of `--contract` exports. Empty without that flag. */
export async function contractsOf({ contract: path }: { contract?: string }): Promise<Definitions> {
  if (path === undefined) return [];
  const { contracts, topics } = await readContractModule(path);
  return [...contracts, ...topics];
}
