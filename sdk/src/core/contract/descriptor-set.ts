import type { Field, Root, Type } from 'protobufjs';
import type { IDescriptorProto, IFileDescriptorSet } from 'protobufjs/ext/descriptor/index.js';
import { PluginError } from '../errors/plugin-error.js';
import { descriptor, protobuf } from '../on-demand.cjs';
import { messageOf, quote } from '../text.js';

// A descriptor set may come from a plugin, so it is checked first. protobufjs generates code from the names, and its
// running time is quadratic in their number.
const NAME = /^(?!__proto__$)[A-Za-z_]\w{0,255}$/;
const MAX_NAMES = 10_000;
const MAX_FIELDS = 1000;

/** Loads an encoded `FileDescriptorSet`. The result is the same as from parsing the original `.proto` files. */
export function loadDescriptorSet(bytes: Uint8Array): Root {
  const { Root } = protobuf();
  try {
    const set = descriptor().FileDescriptorSet.decode(bytes) as unknown as IFileDescriptorSet;
    const mapEntries = normalize(set);
    const root = (Root as unknown as { fromDescriptor(set: IFileDescriptorSet): Root }).fromDescriptor(set);
    for (const name of mapEntries) restoreMap(root.lookupType(name));
    // Rebuild the root, because the code that protobufjs generated for the types still treats their maps as lists.
    return Root.fromJSON(root.toJSON()).resolveAll() as Root;
  } catch (cause) {
    throw new PluginError('INVALID_CONFIG', `Cannot load the descriptor set: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Checks the names, and converts field names to camel case as the `.proto` parser does. Drops extensions, because most
 * are options from files that the set may not contain. Returns the full names of the map entry messages.
 */
function normalize({ file: files }: IFileDescriptorSet): string[] {
  const mapEntries: string[] = [];
  let count = 0;
  const checkNames = (named: readonly { name?: string | undefined }[] = []): void => {
    count += named.length;
    if (count > MAX_NAMES) throw new Error(`it defines more than ${MAX_NAMES} names`);
    for (const { name = '' } of named) if (!NAME.test(name)) throw new Error(`${quote(name)} is not a name`);
  };
  const visit = (scope: string, { nestedType = [], enumType = [] }: IDescriptorProto): void => {
    checkNames(nestedType);
    checkNames(enumType);
    for (const { value } of enumType) checkNames(value);
    for (const message of nestedType) {
      const { field: fields = [], oneofDecl: oneofs = [] } = message;
      const name = `${scope}.${message.name}`;
      if (fields.length > MAX_FIELDS) throw new Error(`${name.slice(1)} has more than ${MAX_FIELDS} fields`);
      checkNames(fields);
      checkNames(oneofs);
      // The copy of `Any` that comes with protobufjs keeps the name `type_url`.
      if (name !== '.google.protobuf.Any') {
        for (const member of [...fields, ...oneofs]) member.name = protobuf().util.camelCase(member.name as string);
      }
      if (message.options?.mapEntry) mapEntries.push(name);
      message.extension = [];
      visit(name, message);
    }
  };
  for (const file of files) {
    checkNames(file.package ? file.package.split('.').map((name) => ({ name })) : []);
    checkNames(file.service);
    for (const { method } of file.service ?? []) checkNames(method);
    file.extension = [];
    visit(file.package ? `.${file.package}` : '', { nestedType: file.messageType, enumType: file.enumType });
  }
  return mapEntries;
}

function restoreMap(entry: Type): void {
  const owner = entry.parent as Type;
  const key = entry.fieldsById[1] as Field;
  const value = entry.fieldsById[2] as Field;
  for (const field of owner.fieldsArray.filter(({ resolvedType }) => resolvedType === entry)) {
    const valueType = value.resolvedType?.fullName ?? value.type;
    owner.remove(field).add(new (protobuf().MapField)(field.name, field.id, key.type, valueType));
  }
  owner.remove(entry);
}
