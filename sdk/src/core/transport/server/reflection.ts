import {
  type Server,
  type ServerDuplexStream,
  type ServiceDefinition,
  status,
  type UntypedServiceImplementation,
} from '@grpc/grpc-js';
import type { MessageTypeDefinition } from '@grpc/proto-loader';
import type { Contract } from '../../contract/contract.js';
import { rpcNameOf, streamsInput, streamsOutput } from '../../contract/method.js';
import { protobuf, reflection } from '../../on-demand.cjs';
import { messageOf } from '../../text.js';
import { DESCRIPTORS } from '../../wire/descriptors.gen.js';
import { fileDescriptors } from './file-descriptors.js';

type Stream = ServerDuplexStream<unknown, unknown>;
interface ReflectionMethod {
  handle(stream: Stream): void;
  responseSerialize(response: unknown): Buffer;
  requestDeserialize(bytes: Buffer): unknown;
}

const REFLECTION_PATHS = ['v1', 'v1alpha'].map(
  (version) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
);

/** Serves gRPC reflection. The libraries that it needs are loaded at the first request. */
export function addReflection(server: Server, contracts: readonly Contract[]): void {
  let loaded: Map<string, ReflectionMethod> | undefined;
  for (const path of REFLECTION_PATHS) {
    const served = (): ReflectionMethod => {
      loaded ??= load(contracts);
      return loaded.get(path) as ReflectionMethod;
    };
    const handle = (stream: Stream): void => {
      try {
        served().handle(stream);
      } catch (error) {
        // This happens in a bundle, which lacks the .proto files that the library reads.
        stream.emit('error', {
          code: status.UNIMPLEMENTED,
          details: `Reflection is not available: ${messageOf(error)}`,
        });
      }
    };
    const serialize = (response: unknown): Buffer => served().responseSerialize(response);
    server.register(path, handle, serialize, (bytes) => served().requestDeserialize(bytes), 'bidi');
  }
}

function load(contracts: readonly Contract[]): Map<string, ReflectionMethod> {
  const fileDescriptorProtos = fileDescriptors([ownDescriptors(contracts), ...contracts.flatMap(protoDescriptors)]);
  // Of a package definition, the library reads only the descriptors.
  const definition = { all: { fileDescriptorProtos } as MessageTypeDefinition<object, object> };
  const services = [...new Set(contracts.map(({ name }) => name))];
  const served = new Map<string, ReflectionMethod>();
  new (reflection().ReflectionService)(definition, { services }).addToServer({
    addService(service: ServiceDefinition, handlers: UntypedServiceImplementation) {
      for (const [name, method] of Object.entries(service)) {
        served.set(method.path, { ...method, handle: handlers[name] as ReflectionMethod['handle'] });
      }
    },
  });
  return served;
}

function protoDescriptors({ '~source': source }: Contract): object[] {
  return source.from === 'proto' ? [source.descriptors()] : [];
}

/** The protocol's own descriptors, and a service of `Value` methods for each zod contract. */
function ownDescriptors(contracts: readonly Contract[]): object {
  const { Root, Service, Method } = protobuf();
  const root = Root.fromJSON(JSON.parse(DESCRIPTORS));
  for (const contract of contracts.filter((each) => each['~source'].from === 'zod')) {
    const namespace = contract.name.split('.');
    const service = new Service(namespace.pop() as string);
    for (const method of contract['~methods']) {
      const value = '.outrigger.v1.Value';
      service.add(new Method(rpcNameOf(method), 'rpc', value, value, streamsInput(method), streamsOutput(method)));
    }
    root.define(namespace).add(service);
  }
  return root.toJSON();
}
