import type { DescriptorProto, EnumDescriptorProto } from '@bufbuild/protobuf/wkt';
import { quote } from '../text.js';
import { MAX_FIELD_NUMBER } from './names.js';

// The rules without which a message could be misread. A compiler has many more, which a loaded file need not follow.

/** Names become keys of objects, and parts of generated code. */
const NAME = /^(?!__proto__$)[A-Za-z_]\w*$/;

export function checkName(name: string): void {
  if (!NAME.test(name)) throw new Error(`${quote(name)} is not a name`);
}

export function checkMessage(
  { field: fields, oneofDecl, reservedName, reservedRange }: DescriptorProto,
  owner: string,
): void {
  checkNames([...fields, ...oneofDecl], owner);
  checkNumbersDiffer(fields, owner);
  for (const { name, number } of fields) {
    if (number < 1 || number > MAX_FIELD_NUMBER) {
      throw new Error(`${owner}.${name} has the number ${number}, which is not from 1 to ${MAX_FIELD_NUMBER}`);
    }
    if (reservedName.includes(name) || reservedRange.some(({ start, end }) => start <= number && number < end)) {
      throw new Error(`${owner}.${name} has a name or a number that is reserved`);
    }
  }
}

export function checkEnum({ value: values, options }: EnumDescriptorProto, owner: string): void {
  checkNames(values, owner);
  if (!options?.allowAlias) checkNumbersDiffer(values, owner);
}

export function checkNames(members: readonly { name: string }[], owner: string): void {
  const seen = new Set<string>();
  for (const { name } of members) {
    checkName(name);
    if (seen.has(name)) throw new Error(`${owner} defines ${name} twice`);
    seen.add(name);
  }
}

function checkNumbersDiffer(members: readonly { name: string; number: number }[], owner: string): void {
  const names = new Map<number, string>();
  for (const { name, number } of members) {
    if (names.has(number))
      throw new Error(`${owner} gives the number ${number} to both ${names.get(number)} and ${name}`);
    names.set(number, name);
  }
}
