import { clone, create, createFileRegistry, type FileRegistry } from '@bufbuild/protobuf';
import { type FileDescriptorProto, FileDescriptorProtoSchema, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { scopesIn } from './scopes.js';

/**
 * The registry of linked files. The library takes a file only after its imports.
 *
 * A compiler refuses files that need each other, but the reflection of grpc-js makes such files out of legal ones. So a
 * file that is needed too early goes in twice, first with only the names of its types. A field can then refer to such
 * an empty type, and so a message's type must be looked up by its name.
 */
export function registryOf(files: ReadonlyMap<string, FileDescriptorProto>): FileRegistry {
  const sorted: FileDescriptorProto[] = [];
  const states = new Map<FileDescriptorProto, 'open' | 'added'>();
  const visit = (file: FileDescriptorProto): void => {
    const state = states.get(file);
    states.set(file, state ? 'added' : 'open');
    if (state === 'open') sorted.push(namesOnly(file));
    if (state) return;
    for (const name of file.dependency) visit(files.get(name) as FileDescriptorProto);
    states.set(file, 'added');
    sorted.push(file);
  };
  for (const file of files.values()) visit(file);
  return createFileRegistry(create(FileDescriptorSetSchema, { file: sorted }));
}

function namesOnly(file: FileDescriptorProto): FileDescriptorProto {
  const copy = Object.assign(clone(FileDescriptorProtoSchema, file), { dependency: [], service: [] });
  for (const { definitions, messages } of scopesIn(copy)) {
    definitions.extension = [];
    for (const message of messages) message.field = [];
  }
  return copy;
}
