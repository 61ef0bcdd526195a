import { create, type DescFile, type DescMessage } from '@bufbuild/protobuf';
import {
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
  type SourceCodeInfo,
  SourceCodeInfoSchema,
} from '@bufbuild/protobuf/wkt';

// A descriptor keeps the comments and the positions of its definitions apart, each under the path that leads to it.

/** Where a definition starts, and what its comment says. */
export interface Source {
  readonly line: number;
  readonly column: number;
  readonly comment: string;
}

export function sourceInfoOf(file: FileDescriptorProto, sources: ReadonlyMap<object, Source>): SourceCodeInfo {
  const location = [...pathsIn(FileDescriptorProtoSchema, file, [])].flatMap(([descriptor, path]) => {
    const { line, column = 0, comment } = sources.get(descriptor) ?? {};
    return line ? [{ path, span: [line - 1, column, column], ...(comment && { leadingComments: comment }) }] : [];
  });
  return create(SourceCodeInfoSchema, { location });
}

/** The source of each definition in `files`, by its descriptor message. A descriptor set need not have any. */
export function sourcesIn(files: Iterable<DescFile>): Map<object, Source> {
  const sources = new Map<object, Source>();
  for (const { proto } of files) {
    const locations = new Map(proto.sourceCodeInfo?.location.map((location) => [String(location.path), location]));
    for (const [descriptor, path] of pathsIn(FileDescriptorProtoSchema, proto, [])) {
      const location = locations.get(String(path));
      if (!location) continue;
      const [line = 0, column = 0] = location.span;
      const comment = (location.leadingComments || location.trailingComments).replace(/^ +| +$/gm, '').trim();
      sources.set(descriptor, { line: line + 1, column, comment });
    }
  }
  return sources;
}

/** Definitions are the items of a descriptor's lists. A path has the list's field number and the item's index. */
function* pathsIn(schema: DescMessage, descriptor: object, path: number[]): Iterable<[object, number[]]> {
  for (const field of schema.fields) {
    if (field.fieldKind !== 'list' || !field.message) continue;
    const items: object[] = Reflect.get(descriptor, field.localName);
    for (const [index, item] of items.entries()) {
      const itemPath = [...path, field.number, index];
      yield [item, itemPath];
      yield* pathsIn(field.message, item, itemPath);
    }
  }
}
