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
  const names = new Map<number, string>();
  for (const { name, number } of fields) {
    if (number < 1 || number > MAX_FIELD_NUMBER) {
      throw new Error(`${owner}.${name} has the number ${number}, which is not from 1 to ${MAX_FIELD_NUMBER}`);
    }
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
