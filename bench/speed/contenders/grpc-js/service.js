import { join } from 'node:path';
import { loadSync } from '@grpc/proto-loader';

const definitions = loadSync(join(import.meta.dirname, '..', '..', 'echo.proto'));

export const service = /** @type {import('@grpc/grpc-js').ServiceDefinition} */ (definitions['bench.Echo']);
