import { Server, ServerCredentials } from '@grpc/grpc-js';

/**
 * Serves on the Unix socket that the program's argument names, without channelz, until stdin ends.
 * @param {import('@grpc/grpc-js').ServiceDefinition} service
 * @param {import('@grpc/grpc-js').UntypedServiceImplementation} handlers
 */
export function listen(service, handlers) {
  const server = new Server({ 'grpc.enable_channelz': 0 });
  server.addService(service, handlers);
  server.bindAsync(`unix:${process.argv[2]}`, ServerCredentials.createInsecure(), (error) => {
    if (error) throw error;
    process.stdout.write('listening\n');
    process.stdin.on('end', () => process.exit()).resume();
  });
}

/** @type {import('@grpc/grpc-js').handleUnaryCall<unknown, unknown>} */
export const echo = ({ request }, reply) => reply(null, request);
