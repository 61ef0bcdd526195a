import type { Server, ServerDuplexStream } from '@grpc/grpc-js';
import type { Contract } from '../../contract/contract.js';
import { protoFileOf } from '../../contract/proto-file.js';
import { Status } from '../../errors/status.js';
import { protobuf } from '../../protobuf/on-demand.cjs';
import type { ReflectedService, Reflector } from '../../protobuf/reflection/reflector.js';
import { messageOf } from '../../text.js';
import { identity } from '../grpc-common.js';

/** Serves gRPC reflection. The code that answers is loaded at the first request. */
export function addReflection(server: Server, contracts: readonly Contract[]): void {
  let reflector: Reflector | undefined;
  const handle = (stream: ServerDuplexStream<Buffer, Buffer>): void => {
    stream.on('end', () => stream.end()).on('drain', () => stream.resume());
    stream.on('data', (request: Buffer) => {
      try {
        reflector ??= new (protobuf().Reflector)(contracts.map(toReflected));
        if (!stream.write(reflector.answer(request))) stream.pause();
      } catch (error) {
        stream.pause().emit('error', { code: Status.INTERNAL, details: `Reflection failed: ${messageOf(error)}` });
      }
    });
  };
  for (const version of ['v1', 'v1alpha']) {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    server.register(path, handle, identity, identity, 'bidi');
  }
}

function toReflected(contract: Contract): ReflectedService {
  const { name, '~source': source } = contract;
  if (source.from === 'zod') return { name, texts: Object.fromEntries([protoFileOf(contract)]) };
  return { name, files: source.from === 'proto' ? source.encodeFiles?.() : undefined };
}
