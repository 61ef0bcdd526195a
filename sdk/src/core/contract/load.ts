import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Method as ProtoMethod, ReflectionObject, Root, Service, Type } from 'protobufjs';
import { PluginError } from '../errors/plugin-error.js';
import { protobuf } from '../on-demand.cjs';
import { messageOf, quote } from '../text.js';
import { type Contract, type MethodSpec, makeContract, type UnknownShape } from './contract.js';
import { loadDescriptorSet } from './descriptor-set.js';
import type { MethodKind } from './method.js';
import { protoCodec } from './proto-codec.js';

export interface LoadContractOptions {
  /** Directories to search for imports. The directories above the importing file are searched after these. */
  includeDirs?: readonly string[];
}

/**
 * Loads a contract from a `.proto` file, or from the bytes of a `FileDescriptorSet`. `serviceName` is the full name of
 * the service, such as `tfplugin6.Provider`. To type the client, pass the `Shape` that `outrigger types` generates.
 */
export function loadContract<Shape = UnknownShape>(
  file: string | URL | Uint8Array,
  serviceName: string,
  { includeDirs = [] }: LoadContractOptions = {},
): Contract<Shape> {
  const source = file instanceof URL ? fileURLToPath(file) : file;
  const root = typeof source === 'string' ? loadProto(source, includeDirs) : loadDescriptorSet(source);
  const service = servicesIn(root).find(({ fullName }) => fullName === `.${serviceName}`);
  if (!service) {
    const where = typeof source === 'string' ? quote(source) : 'The descriptor set';
    const known = serviceNames(root).join(', ') || 'none';
    throw new PluginError('NOT_FOUND', `${where} has no service ${quote(serviceName)}. Its services: ${known}.`);
  }
  const specs: Record<string, MethodSpec> = {};
  for (const [name, { kind, rpc }] of clientMethods(service)) {
    specs[name] = {
      kind,
      rpcName: rpc.name,
      idempotent: ['IDEMPOTENT', 'NO_SIDE_EFFECTS'].includes(rpc.getOption('idempotency_level')),
      input: protoCodec(rpc.resolvedRequestType as Type),
      output: protoCodec(rpc.resolvedResponseType as Type),
    };
  }
  return makeContract(serviceName, specs, { from: 'proto', descriptors: () => root.toJSON() });
}

/** A service's methods, by their names on a client. */
export function clientMethods(service: Service): Map<string, { kind: MethodKind; rpc: ProtoMethod }> {
  const methods = new Map<string, { kind: MethodKind; rpc: ProtoMethod }>();
  for (const rpc of service.methodsArray) {
    const name = clientName(rpc.name);
    if (methods.has(name) || name === 'then') {
      const problem = `The method ${rpc.fullName.slice(1)} would be named ${name} on a client`;
      throw new PluginError('INVALID_CONFIG', `${problem}, and that name is reserved or already in use.`);
    }
    methods.set(name, { kind: kindOf(rpc), rpc });
  }
  return methods;
}

export function loadProto(path: string, includeDirs: readonly string[]): Root {
  const root = new (protobuf().Root)();
  root.resolvePath = (origin, target) => {
    const folders = origin === '' ? ['.', ...includeDirs] : [...includeDirs, ...foldersAbove(origin)];
    return folders.map((folder) => resolve(folder, target)).find((candidate) => existsSync(candidate)) ?? target;
  };
  try {
    root.loadSync(path, { alternateCommentMode: true }).resolveAll();
    return root;
  } catch (cause) {
    throw new PluginError('INVALID_CONFIG', `Cannot load ${quote(path)}: ${messageOf(cause)}`, { cause });
  }
}

function foldersAbove(path: string): string[] {
  const folder = dirname(path);
  return folder === path ? [] : [folder, ...foldersAbove(folder)];
}

export function serviceNames(root: Root): string[] {
  return servicesIn(root).map(({ fullName }) => fullName.slice(1));
}

function servicesIn(node: ReflectionObject): Service[] {
  if (node instanceof protobuf().Service) return [node];
  return node instanceof protobuf().Namespace ? node.nestedArray.flatMap(servicesIn) : [];
}

function kindOf({ requestStream, responseStream }: ProtoMethod): MethodKind {
  if (requestStream) return responseStream ? 'bidiStream' : 'clientStream';
  return responseStream ? 'serverStream' : 'unary';
}

/** `GetURL` is `getURL`, `HTTPGet` is `httpGet`, and `get_all` is `getAll`. */
function clientName(rpcName: string): string {
  return rpcName
    .replace(/(?<=.)_+(.)/g, (_match, letter: string) => letter.toUpperCase())
    .replace(/^[A-Z]+(?![a-z])|^[A-Z]/, (capitals) => capitals.toLowerCase());
}
