import { join } from 'node:path';

export const GO_BIN = join(import.meta.dirname, '..', '..', '.cache', 'bench');
export const GO_HOST = join(GO_BIN, 'host');
export const GO_PLUGIN = join(GO_BIN, 'plugin');
