import { fileURLToPath } from 'node:url';
import type { DescMessage, DescMethod, DescService } from '@bufbuild/protobuf';
import { PluginError } from '../errors/plugin-error.js';
import type { EncodeOptions } from '../protobuf/codec/encode.js';
import { protobuf } from '../protobuf/on-demand.cjs';
import type { ProtoSchema } from '../protobuf/schema.js';
import { messageOf, quote } from '../text.js';
import { type Contract, type MethodSpec, makeContract, type UnknownShape } from './contract.js';
import { type Codec, clientNameOf, type MethodKind } from './method.js';

export interface LoadContractOptions {
  /** Directories to search for imports. The directories above the importing file are searched after these. */
  includeDirs?: readonly string[];
}

const KINDS: Record<DescMethod['methodKind'], MethodKind> = {
  unary: 'unary',
  server_streaming: 'serverStream',
  client_streaming: 'clientStream',
  bidi_streaming: 'bidiStream',
};

/**
 * Loads a contract from a `.proto` file, or from a `FileDescriptorSet`, as a file or as bytes. `serviceName` is the
 * full name of the service, such as `tfplugin6.Provider`. To type the client, pass the `Shape` that `outrigger types`
 * generates.
 */
export function loadContract<Shape = UnknownShape>(
  file: string | URL | Uint8Array,
  serviceName: string,
  { includeDirs = [] }: LoadContractOptions = {},
): Contract<Shape> {
  const source = file instanceof URL ? fileURLToPath(file) : file;
  if (typeof serviceName !== 'string' || !Array.isArray(includeDirs)) {
    const usage = "loadContract('kv.proto', 'example.Kv', { includeDirs: ['proto'] })";
    throw new PluginError(
      'INVALID_ARGUMENT',
      `loadContract() needs a service's name, and folders as an array: ${usage}.`,
    );
  }
  const schema = loadSchema(source, includeDirs);
  const service = schema.registry.getService(serviceName);
  if (service) return contractOf(schema, service);
  const where = typeof source === 'string' ? quote(source) : 'The descriptor set';
  const known = schema.services.map(({ typeName }) => typeName).join(', ') || 'none';
  throw new PluginError('NOT_FOUND', `${where} has no service ${quote(serviceName)}. Its services: ${known}.`);
}

export function loadSchema(source: string | Uint8Array, includeDirs: readonly string[] = []): ProtoSchema {
  const { schemaFromPath, schemaFromSet } = protobuf();
  try {
    return typeof source === 'string' ? schemaFromPath(source, includeDirs) : schemaFromSet(source);
  } catch (cause) {
    const what = typeof source === 'string' ? quote(source) : 'the descriptor set';
    throw new PluginError('INVALID_CONFIG', `Cannot load ${what}: ${messageOf(cause)}`, { cause });
  }
}

export function contractOf<Shape = UnknownShape>(
  schema: ProtoSchema,
  service: DescService,
  options?: EncodeOptions,
): Contract<Shape> {
  const { encodeMessage, decodeMessage, weighMessage } = protobuf();
  const codecOf = (message: DescMessage): Codec => {
    const type = schema.types.get(message);
    return {
      encode: (value) => encodeMessage(type, value ?? {}, options),
      decode: (bytes) => decodeMessage(type, bytes),
      weigh: (bytes, limit) => weighMessage(type, bytes, limit),
    };
  };
  const specs = [...clientMethods(service)].map(([name, { kind, rpc }]): [string, MethodSpec] => {
    // Both levels other than the default, which is 0, allow a retry.
    const idempotent = rpc.idempotency !== 0;
    return [name, { kind, rpcName: rpc.name, idempotent, input: codecOf(rpc.input), output: codecOf(rpc.output) }];
  });
  return makeContract(service.typeName, Object.fromEntries(specs), {
    from: 'proto',
    encodeFiles: () => schema.encodeFiles(),
  });
}

/** A service's methods, by their names on a client. */
export function clientMethods(service: DescService): Map<string, { kind: MethodKind; rpc: DescMethod }> {
  const methods = new Map<string, { kind: MethodKind; rpc: DescMethod }>();
  for (const rpc of service.methods) {
    const name = clientNameOf(rpc.name);
    if (methods.has(name) || name === 'then') {
      const problem = `The method ${service.typeName}.${rpc.name} would be named ${name} on a client`;
      throw new PluginError('INVALID_CONFIG', `${problem}, and that name is reserved or already in use.`);
    }
    methods.set(name, { kind: KINDS[rpc.methodKind], rpc });
  }
  return methods;
}
