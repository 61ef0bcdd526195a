import type { DescService } from '@bufbuild/protobuf';
import type { FileDescriptorProto } from '@bufbuild/protobuf/wkt';
import { contractOf, hasCode, messageOf, protobuf, type ReflectionAnswer, type ReflectionRequest } from '#core';
import { PluginError } from '../../index.js';
import type { Dispense } from '../callee.js';
import { type DescribedService, describeReflected } from './contracts.js';

const TIMEOUT_MS = 10_000;
const MAX_SERVICES = 100;
const MAX_FILES = 1000;
const MAX_BYTES = 4 * 2 ** 20;
const PROTOCOL_SERVICE = /^(grpc\.(health|reflection)\.|outrigger\.v1\.|plugin\.GRPC(Broker|Controller|Stdio)$)/;

type Reflection = {
  serverReflectionInfo: { kind: 'bidiStream'; input: ReflectionRequest; output: ReflectionAnswer };
};
interface Fetched {
  readonly files: ReadonlyMap<string, FileDescriptorProto>;
  /** The names of the files that came as the answer for each service. */
  readonly sentFor: ReadonlyMap<string, readonly string[]>;
}
interface ReflectOptions {
  only?: string;
  isKnown?: (service: string) => boolean;
  timeoutMs?: number;
}
type SendRequest = (request: ReflectionRequest) => Promise<ReflectionAnswer>;

/**
 * The plugin's own services through gRPC reflection, without those that it cannot describe. Undefined for a plugin that
 * has neither version of reflection. `only` picks one service, which may be one of the protocol's. `isKnown` skips
 * the services that the caller can describe in a better way.
 */
export async function reflectServices(
  dispense: Dispense,
  { only, isKnown, timeoutMs = TIMEOUT_MS }: ReflectOptions = {},
): Promise<DescribedService[] | undefined> {
  const deadline = Date.now() + timeoutMs;
  for (const version of ['v1', 'v1alpha']) {
    const send = reflectionClient(dispense, version, deadline);
    const listing = await send({ listServices: '*' }).catch((error) => {
      if (!hasCode(error, 'UNIMPLEMENTED')) throw error;
    });
    if (!listing) continue;
    const listed = new Set(listing.listServicesResponse?.service.map(({ name }) => name));
    const names = [...listed]
      .filter((name) => (only ? name === only : !PROTOCOL_SERVICE.test(name) && !isKnown?.(name)))
      .sort();
    return describeAll(names, await fetchFiles(send, names));
  }
  return undefined;
}

function describeAll(services: readonly string[], { files, sentFor }: Fetched): DescribedService[] {
  const describe = (names: readonly string[], used: Iterable<FileDescriptorProto>): DescribedService[] => {
    const schema = whileReading(() => protobuf().schemaFromFiles([...used]));
    return names
      .flatMap((name) => schema.registry.getService(name) ?? [])
      .map((each) => describeReflected(schema, each));
  };
  try {
    return describe(services, files.values());
  } catch {
    // Contracts that were loaded one by one can define the same name. Each is then right with its own files.
    return services.flatMap((service) => {
      const names = new Set(sentFor.get(service));
      for (const name of names) for (const imported of files.get(name)?.dependency ?? []) names.add(imported);
      return describe(
        [service],
        [...names].flatMap((name) => files.get(name) ?? []),
      );
    });
  }
}

function reflectionClient(dispense: Dispense, version: string, deadline: number): SendRequest {
  const schema = protobuf().reflectionSchema(version);
  const client = dispense(contractOf<Reflection>(schema, schema.services[0] as DescService));
  return async (request) => {
    const timeoutMs = deadline - Date.now();
    if (timeoutMs <= 0) {
      throw new PluginError('DEADLINE_EXCEEDED', "The plugin's reflection timed out. Use its .proto file instead.");
    }
    for await (const response of client.serverReflectionInfo([request], { timeoutMs })) return response;
    throw new PluginError('INVALID_RESULT', "The plugin's reflection ended without an answer.");
  };
}

async function fetchFiles(send: SendRequest, services: readonly string[]): Promise<Fetched> {
  if (services.length > MAX_SERVICES) throw tooLarge(`${MAX_SERVICES} services`);
  const fetched = new Map<string, FileDescriptorProto>();
  const imported = new Set<string>();
  let fetchedBytes = 0;
  const fetch = async (request: ReflectionRequest): Promise<string[]> => {
    const files = (await send(request)).fileDescriptorResponse?.fileDescriptorProto ?? [];
    if (files.length > MAX_FILES) throw tooLarge(`${MAX_FILES} files`);
    if (files.reduce((sum, { length }) => sum + length, 0) > MAX_BYTES) throw tooLarge(`${MAX_BYTES} bytes`);
    return files.map((bytes) => {
      const file = whileReading(() => protobuf().decodeFile(bytes));
      if (fetched.has(file.name)) return file.name;
      fetched.set(file.name, file);
      fetchedBytes += bytes.length;
      for (const name of file.dependency) imported.add(name);
      if (Math.max(fetched.size, imported.size) > MAX_FILES) throw tooLarge(`${MAX_FILES} files`);
      if (fetchedBytes > MAX_BYTES) throw tooLarge(`${MAX_BYTES} bytes`);
      return file.name;
    });
  };
  const sentFor = new Map<string, string[]>();
  for (const name of services) sentFor.set(name, await fetch({ fileContainingSymbol: name }));
  // The set grows during this loop. An import that the plugin cannot supply matters only if one of its types is used.
  for (const name of imported) if (!fetched.has(name)) await fetch({ fileByFilename: name });
  return { files: fetched, sentFor };
}

function whileReading<T>(read: () => T): T {
  try {
    return read();
  } catch (cause) {
    const message = `The plugin's reflection sent an invalid file descriptor: ${messageOf(cause)}`;
    throw new PluginError('INVALID_RESULT', message, { cause });
  }
}

function tooLarge(limit: string): PluginError {
  return new PluginError('TOO_LARGE', `The plugin's reflection has more than ${limit}. Use its .proto file instead.`);
}
