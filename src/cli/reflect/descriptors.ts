import { createRequire } from 'node:module';
import protobuf from 'protobufjs';
import descriptor, { type IFileDescriptorProto } from 'protobufjs/ext/descriptor/index.js';
import { hasCode, messageOf } from '#core';
import { type Client, type Contract, loadContract, PluginError } from '../../index.js';

export type Dispense = <C extends Contract>(contract: C) => Client<C>;

const MAX_SERVICES = 100;
const MAX_FILES = 1000;
const MAX_BYTES = 4 * 2 ** 20;
const PROTOCOL_SERVICE = /^(grpc\.|outrigger\.v1\.|plugin\.GRPC(Broker|Controller|Stdio)$)/;
/** The tag of field 1 of a FileDescriptorSet, which is length-delimited. */
const FILE_TAG = 0x0a;

type ReflectionRequest = { listServices: string } | { fileContainingSymbol: string } | { fileByFilename: string };
interface ReflectionResponse {
  listServicesResponse?: { service: { name: string }[] };
  fileDescriptorResponse?: { fileDescriptorProto: Uint8Array[] };
}
type Reflection = {
  serverReflectionInfo: { kind: 'bidiStream'; input: ReflectionRequest; output: ReflectionResponse };
};
type SendRequest = (request: ReflectionRequest) => Promise<ReflectionResponse>;

export interface Descriptors {
  /** The plugin's own services, without those that reflection cannot describe. */
  readonly services: string[];
  readonly descriptorSet: Uint8Array;
}

/** Undefined for a plugin that has neither version of reflection. */
export async function fetchDescriptors(dispense: Dispense, deadline: number): Promise<Descriptors | undefined> {
  for (const version of ['v1', 'v1alpha']) {
    const send = reflectionClient(dispense, version, deadline);
    const listing = await send({ listServices: '*' }).catch((error) => {
      if (!hasCode(error, 'UNIMPLEMENTED')) throw error;
    });
    if (!listing) continue;
    const listed = new Set(listing.listServicesResponse?.service.map(({ name }) => name));
    return fetchFiles(send, [...listed].filter((name) => !PROTOCOL_SERVICE.test(name)).sort());
  }
  return undefined;
}

export const tooSlow = (): PluginError =>
  new PluginError('DEADLINE_EXCEEDED', "The plugin's reflection timed out. Use its .proto file instead.");

function reflectionClient(dispense: Dispense, version: string, deadline: number): SendRequest {
  const file = `@grpc/reflection/build/proto/grpc/reflection/${version}/reflection.proto`;
  const service = `grpc.reflection.${version}.ServerReflection`;
  const client = dispense(loadContract<Reflection>(createRequire(import.meta.url).resolve(file), service));
  return async (request) => {
    const timeoutMs = deadline - Date.now();
    if (timeoutMs <= 0) throw tooSlow();
    for await (const response of client.serverReflectionInfo([request], { timeoutMs })) return response;
    throw new PluginError('INVALID_RESULT', "The plugin's reflection ended without an answer.");
  };
}

async function fetchFiles(send: SendRequest, listed: string[]): Promise<Descriptors> {
  if (listed.length > MAX_SERVICES) throw tooLarge(`${MAX_SERVICES} services`);
  const set = protobuf.Writer.create();
  const fetched = new Set<string>();
  const imported = new Set<string>();
  const fetch = async (request: ReflectionRequest): Promise<boolean> => {
    const files = (await send(request)).fileDescriptorResponse?.fileDescriptorProto ?? [];
    if (files.length > MAX_FILES) throw tooLarge(`${MAX_FILES} files`);
    if (files.reduce((sum, { length }) => sum + length, 0) > MAX_BYTES) throw tooLarge(`${MAX_BYTES} bytes`);
    for (const bytes of files) {
      const { name = '', dependency = [] } = decodeFile(bytes);
      if (fetched.has(name)) continue;
      fetched.add(name);
      set.uint32(FILE_TAG).bytes(bytes);
      for (const each of dependency as string[]) imported.add(each);
      if (Math.max(fetched.size, imported.size) > MAX_FILES) throw tooLarge(`${MAX_FILES} files`);
      if (set.len > MAX_BYTES) throw tooLarge(`${MAX_BYTES} bytes`);
    }
    return files.length > 0;
  };
  const services: string[] = [];
  for (const name of listed) if (await fetch({ fileContainingSymbol: name })) services.push(name);
  // The set grows during this loop. An import that the plugin cannot supply matters only if one of its types is used.
  for (const name of imported) if (!fetched.has(name)) await fetch({ fileByFilename: name });
  return { services, descriptorSet: set.finish() };
}

function decodeFile(bytes: Uint8Array): IFileDescriptorProto {
  try {
    return descriptor.FileDescriptorProto.decode(bytes) as IFileDescriptorProto;
  } catch (cause) {
    const message = `The plugin's reflection sent an invalid file descriptor: ${messageOf(cause)}`;
    throw new PluginError('INVALID_RESULT', message, { cause });
  }
}

function tooLarge(limit: string): PluginError {
  return new PluginError('TOO_LARGE', `The plugin's reflection has more than ${limit}. Use its .proto file instead.`);
}
