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
type SendRequest = (request: ReflectionRequest) => Promise<ReflectionAnswer>;

/**
 * The plugin's own services through gRPC reflection, without those that it cannot describe. Undefined for a plugin that
 * has neither version of reflection.
 */
export async function reflectServices(
  dispense: Dispense,
  timeoutMs = TIMEOUT_MS,
): Promise<DescribedService[] | undefined> {
  const deadline = Date.now() + timeoutMs;
  for (const version of ['v1', 'v1alpha']) {
    const send = reflectionClient(dispense, version, deadline);
    const listing = await send({ listServices: '*' }).catch((error) => {
      if (!hasCode(error, 'UNIMPLEMENTED')) throw error;
    });
    if (!listing) continue;
    const listed = new Set(listing.listServicesResponse?.service.map(({ name }) => name));
    const names = [...listed].filter((name) => !PROTOCOL_SERVICE.test(name)).sort();
    const files = await fetchFiles(send, names);
    const schema = whileReading(() => protobuf().schemaFromFiles(files));
    return names
      .flatMap((name) => schema.registry.getService(name) ?? [])
      .map((each) => describeReflected(schema, each));
  }
  return undefined;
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

async function fetchFiles(send: SendRequest, services: readonly string[]): Promise<FileDescriptorProto[]> {
  if (services.length > MAX_SERVICES) throw tooLarge(`${MAX_SERVICES} services`);
  const fetched = new Map<string, FileDescriptorProto>();
  const imported = new Set<string>();
  let fetchedBytes = 0;
  const fetch = async (request: ReflectionRequest): Promise<void> => {
    const files = (await send(request)).fileDescriptorResponse?.fileDescriptorProto ?? [];
    if (files.length > MAX_FILES) throw tooLarge(`${MAX_FILES} files`);
    if (files.reduce((sum, { length }) => sum + length, 0) > MAX_BYTES) throw tooLarge(`${MAX_BYTES} bytes`);
    for (const bytes of files) {
      const file = whileReading(() => protobuf().decodeFile(bytes));
      if (fetched.has(file.name)) continue;
      fetched.set(file.name, file);
      fetchedBytes += bytes.length;
      for (const name of file.dependency) imported.add(name);
      if (Math.max(fetched.size, imported.size) > MAX_FILES) throw tooLarge(`${MAX_FILES} files`);
      if (fetchedBytes > MAX_BYTES) throw tooLarge(`${MAX_BYTES} bytes`);
    }
  };
  for (const name of services) await fetch({ fileContainingSymbol: name });
  // The set grows during this loop. An import that the plugin cannot supply matters only if one of its types is used.
  for (const name of imported) if (!fetched.has(name)) await fetch({ fileByFilename: name });
  return [...fetched.values()];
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
