import type { DescExtension, FileRegistry } from '@bufbuild/protobuf';
import type { DescriptorProto } from '@bufbuild/protobuf/wkt';
import { quote } from '../text.js';
import { MAX_FIELD_NUMBER } from './names.js';

// The rules without which a message could be misread. A compiler has many more, which a loaded file need not follow.

/** Names become keys of objects, and parts of generated code. */
const NAME = /^(?!__proto__$)[A-Za-z_]\w*$/;
/** The descriptors may come from a plugin, and each lookup of a type takes time for each part of its scope's name. */
const MAX_NAME_LENGTH = 1000;
const MAX_NAME_PARTS = 64;

export function checkName(name: string): void {
  if (!NAME.test(name) || name.length > MAX_NAME_LENGTH) throw new Error(`${quote(name)} is not a name`);
}

export function checkFullName(fullName: string): void {
  const parts = fullName.split('.', MAX_NAME_PARTS + 1);
  if (fullName.length > MAX_NAME_LENGTH || parts.length > MAX_NAME_PARTS) {
    throw new Error(`the name ${quote(fullName)} is too long`);
  }
  parts.forEach(checkName);
}

export function checkMessage({ field: fields, oneofDecl: oneofs }: DescriptorProto, owner: string): void {
  checkNames([...fields, ...oneofs], owner);
  checkNumbersDiffer(fields, owner);
  for (const { name, number } of fields) {
    if (number < 1 || number > MAX_FIELD_NUMBER) {
      throw new Error(`${owner}.${name} has the number ${number}, which is not from 1 to ${MAX_FIELD_NUMBER}`);
    }
  }
}

/**
 * Two names for one number, where one would be read as the other. Only `.proto` text is checked for these. Reflection
 * can lack `allow_alias`, and can join files whose custom options have the same number.
 */
export function checkAliases(registry: FileRegistry): void {
  const extensions = new Map<string, DescExtension[]>();
  for (const each of registry) {
    if (each.kind === 'enum' && !each.proto.options?.allowAlias) checkNumbersDiffer(each.values, each.typeName);
    if (each.kind !== 'extension') continue;
    const { typeName } = each.extendee;
    if (!extensions.get(typeName)?.push(each)) extensions.set(typeName, [each]);
  }
  for (const [extended, all] of extensions) checkNumbersDiffer(all, extended);
}

function checkNumbersDiffer(members: readonly { name: string; number: number }[], owner: string): void {
  const names = new Map<number, string>();
  for (const { name, number } of members) {
    const other = names.get(number);
    if (other) throw new Error(`${owner} gives the number ${number} to both ${other} and ${name}`);
    names.set(number, name);
  }
}

export function checkNames(members: readonly { name: string }[], owner: string): void {
  const seen = new Set<string>();
  for (const { name } of members) {
    checkName(name);
    if (seen.has(name)) throw new Error(`${owner} defines ${name} twice`);
    seen.add(name);
  }
}
