import type { INamespace, ReflectionObject, Root } from 'protobufjs';
import type { IDescriptorProto, IFileDescriptorSet } from 'protobufjs/ext/descriptor/index.js';
import { descriptor, protobuf } from '../../on-demand.cjs';

/**
 * One encoded file descriptor for each package in `schemas`. The descriptors from protobufjs list no imports, misname
 * map entries, and end reserved ranges one too early. Go rejects each of these faults, so they are fixed here.
 */
export function fileDescriptors(schemas: readonly INamespace[]): Uint8Array[] {
  const { FileDescriptorProto } = descriptor();
  const root = protobuf().Root.fromJSON(schemas.reduce(merge)).resolveAll();
  const { file: files } = (root as Root & { toDescriptor(syntax: string): IFileDescriptorSet }).toDescriptor('proto3');
  const imports = new Set([...importsIn(root)].map(String));
  return files.map((file) => {
    const imported = files.filter((other) => other !== file && imports.has(String([file.package, other.package])));
    file.dependency = imported.map(({ name }) => name);
    file.messageType?.forEach(repairMessage);
    return FileDescriptorProto.encode(file).finish();
  });
}

/** Several contracts can add to one package, or load the same file. */
function merge(first: INamespace, second: INamespace): INamespace {
  const nested = { ...first.nested };
  for (const [name, node] of Object.entries(second.nested ?? {})) {
    nested[name] = Object.hasOwn(nested, name) ? merge(nested[name] as INamespace, node as INamespace) : node;
  }
  return { ...first, nested };
}

/** Yields pairs of a package and a package whose types it uses. */
function* importsIn(node: ReflectionObject): Iterable<[string, string]> {
  const { Field, Method, Namespace, Service, Type } = protobuf();
  const used = [
    node instanceof Field && node.resolvedType,
    node instanceof Method && node.resolvedRequestType,
    node instanceof Method && node.resolvedResponseType,
  ];
  for (const type of used) if (type) yield [packageOf(node), packageOf(type)];
  if (node instanceof Type) for (const field of node.fieldsArray) yield* importsIn(field);
  if (node instanceof Service) for (const method of node.methodsArray) yield* importsIn(method);
  if (node instanceof Namespace) for (const child of node.nestedArray) yield* importsIn(child);
}

function packageOf({ parent }: ReflectionObject): string {
  const { Service, Type } = protobuf();
  return parent instanceof Type || parent instanceof Service ? packageOf(parent) : (parent?.fullName.slice(1) ?? '');
}

function repairMessage({ field = [], nestedType = [], reservedRange = [] }: IDescriptorProto): void {
  for (const range of reservedRange) range.end = Number(range.end) + 1;
  for (const nested of nestedType) {
    const map = nested.options?.mapEntry && field.find(({ typeName }) => typeName === nested.name);
    if (map) {
      nested.name = `${nested.name}Entry`;
      map.typeName = nested.name;
    } else {
      repairMessage(nested);
    }
  }
}
