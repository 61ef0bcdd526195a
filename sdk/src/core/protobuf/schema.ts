import { readFileSync } from 'node:fs';
import { type DescFile, type DescService, type FileRegistry, fromBinary, toBinary } from '@bufbuild/protobuf';
import { type FileDescriptorProto, FileDescriptorProtoSchema, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { messageOf, sentence } from '../text.js';
import { checkAliases } from './check.js';
import { MessageTypes } from './codec/message-type.js';
import { link } from './link.js';
import { type ParsedFile, parseFile } from './text/file.js';
import { findMainFile, MissingFile, parseWithImports } from './text/imports.js';
import { applyCustomOption } from './text/options.js';
import { wellKnownFile } from './well-known.js';

const SET_ADVICE =
  'If protoc or buf accepts the file, pass a descriptor set instead. ' +
  'Make one with "buf build -o api.binpb", or with "protoc --include_imports -o api.binpb".';

/** Linked descriptors: the one model behind contracts, codecs, reflection, generated types and JSON. */
export class ProtoSchema {
  readonly types: MessageTypes;
  #customOptions: ParsedFile['customOptions'];

  constructor(
    readonly registry: FileRegistry,
    customOptions: ParsedFile['customOptions'] = [],
    private readonly mainName?: string,
  ) {
    this.types = new MessageTypes(registry);
    this.#customOptions = customOptions;
  }

  get services(): DescService[] {
    return [...this.registry.files].flatMap(({ services }) => services);
  }

  /** The file that was loaded or, in a descriptor set, the files that no other file imports. */
  get mainFiles(): DescFile[] {
    const files = [...this.registry.files];
    if (this.mainName !== undefined) return files.filter(({ proto }) => proto.name === this.mainName);
    const imported = new Set(files.flatMap(({ proto }) => [...proto.dependency, ...proto.optionDependency]));
    return files.filter(({ proto }) => !imported.has(proto.name));
  }

  /** Each file as a `FileDescriptorProto` without comments. A file comes after its imports, unless they form a circle. */
  encodeFiles(): Uint8Array[] {
    // Only now, because large APIs have thousands of custom options, and a call needs none of them.
    for (const [target, option] of this.#customOptions) applyCustomOption(target, option, this.registry);
    this.#customOptions = [];
    return [...this.registry.files].map(({ proto }) => encodeFile(proto));
  }
}

export function encodeFile(file: FileDescriptorProto): Uint8Array {
  // The copy inherits from the file, because a field that is not set is a property of the prototype.
  const copy = Object.assign(Object.create(Object.getPrototypeOf(file)), file, { sourceCodeInfo: undefined });
  return toBinary(FileDescriptorProtoSchema, copy);
}

export function decodeFile(bytes: Uint8Array): FileDescriptorProto {
  return fromBinary(FileDescriptorProtoSchema, bytes);
}

/** Loads a `.proto` file with its imports, or a file that has a `FileDescriptorSet`. */
export function schemaFromPath(given: string, includeDirs: readonly string[]): ProtoSchema {
  const path = findMainFile(given, includeDirs);
  const bytes = path.endsWith('.proto') ? undefined : readFileSync(path);
  // No text has the tags of a descriptor's fields, which are control characters.
  if (bytes?.[0] === 0x0a && bytes.some((byte) => byte > 0x0d && byte < 0x20)) return schemaFromSet(bytes);
  try {
    return schemaOfParsed(parseWithImports(path, includeDirs));
  } catch (cause) {
    if (cause instanceof MissingFile || (cause as NodeJS.ErrnoException).syscall) throw cause;
    throw new Error(`${sentence(messageOf(cause))} ${SET_ADVICE}`, { cause });
  }
}

/** Loads `.proto` texts, by their file names. They may import only each other. */
export function schemaFromTexts(texts: Readonly<Record<string, string>>): ProtoSchema {
  const files = Object.entries(texts).map(([name, text]) => {
    const parsed = parseFile(text);
    parsed.file.name = name;
    return parsed;
  });
  return schemaOfParsed(files);
}

export function schemaFromSet(bytes: Uint8Array): ProtoSchema {
  return schemaFromFiles(fromBinary(FileDescriptorSetSchema, bytes).file);
}

/** The files may be in any order, and may lack the well-known ones. Of files with the same name, the first is used. */
export function schemaFromFiles(given: readonly FileDescriptorProto[]): ProtoSchema {
  const files = new Map<string, FileDescriptorProto>();
  for (const [index, file] of given.entries()) {
    file.name ||= `${index}.proto`;
    if (!files.has(file.name)) files.set(file.name, file);
  }
  for (const { dependency } of files.values()) {
    for (const name of dependency) {
      const wellKnown = files.has(name) ? undefined : wellKnownFile(name);
      if (wellKnown?.name === name) files.set(name, wellKnown);
    }
  }
  return new ProtoSchema(link([...files.values()], { mayLackExtensions: true }));
}

function schemaOfParsed(files: readonly ParsedFile[]): ProtoSchema {
  const customOptions = files.flatMap((parsed) => parsed.customOptions);
  const registry = link(files.map(({ file }) => file));
  checkAliases(registry);
  return new ProtoSchema(registry, customOptions, files[0]?.file.name);
}
