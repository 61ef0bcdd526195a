import { openerOf } from './calling.js';
import { Echo } from './zod-contract.js';

export const open = openerOf(Echo, 'zod-plugin.js');
