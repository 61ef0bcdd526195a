import { outrigger } from '../../support/processes.js';

export const done = (args, cwd) => outrigger(args, { cwd }).done;
export const json = async (args, cwd) => JSON.parse((await done([...args, '--json'], cwd)).stdout);
