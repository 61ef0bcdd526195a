import { openerOf } from './calling.js';
import { Echo } from './proto-contract.js';

export const open = openerOf(Echo, 'proto-plugin.js');
