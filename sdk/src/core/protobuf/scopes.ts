import type { DescriptorProto, FieldDescriptorProto, FileDescriptorProto } from '@bufbuild/protobuf/wkt';
import { joinName } from './names.js';

/** A file or a message: what can define messages, enums and extensions. */
export interface Scope {
  /** The package of a file, or the full name of a message. */
  readonly name: string;
  readonly definitions: FileDescriptorProto | DescriptorProto;
  readonly messages: readonly DescriptorProto[];
  readonly fields: readonly FieldDescriptorProto[];
}

export function scopesIn(file: FileDescriptorProto): Scope[] {
  const scopes: Scope[] = [{ name: file.package, definitions: file, messages: file.messageType, fields: [] }];
  for (const { name, messages } of scopes) {
    for (const each of messages) {
      scopes.push({
        name: joinName(name, each.name),
        definitions: each,
        messages: each.nestedType,
        fields: each.field,
      });
    }
  }
  return scopes;
}
