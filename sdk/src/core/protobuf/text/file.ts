import { create, type DescMessage, type MessageShape } from '@bufbuild/protobuf';
import { protoCamelCase } from '@bufbuild/protobuf/reflect';
import {
  type DescriptorProto,
  DescriptorProto_ExtensionRangeSchema,
  DescriptorProto_ReservedRangeSchema,
  DescriptorProtoSchema,
  type EnumDescriptorProto,
  EnumDescriptorProtoSchema,
  EnumValueDescriptorProtoSchema,
  type FieldDescriptorProto,
  FieldDescriptorProtoSchema,
  type FileDescriptorProto,
  FileDescriptorProtoSchema,
  FieldDescriptorProto_Label as Label,
  MethodDescriptorProtoSchema,
  MethodOptionsSchema,
  OneofDescriptorProtoSchema,
  type ServiceDescriptorProto,
  ServiceDescriptorProtoSchema,
  SymbolVisibility,
  FieldDescriptorProto_Type as Type,
} from '@bufbuild/protobuf/wkt';
import protobuf from 'protobufjs';
import { type Source, sourceInfoOf } from '../comments.js';
import { joinName, MAX_FIELD_NUMBER } from '../names.js';
import { applyHeader } from './header.js';
import { readDefault, readString } from './literals.js';
import { applyStandardOption, isCustom, type Option, type OptionTarget } from './options.js';
import { NOTE_OPTION, type Note, outlineOf, VALUE_PREFIX } from './outline.js';
import { parseDefinitions } from './parse.js';
import { readRanges } from './ranges.js';
import { SyntaxProblem } from './statements.js';

export interface ParsedFile {
  /** The names of types are still as the file has them. */
  readonly file: FileDescriptorProto;
  /** These can be applied only once the files are linked. */
  readonly customOptions: readonly (readonly [OptionTarget, Option])[];
}

const MAX_INT32 = 2 ** 31 - 1;
const SCALAR = /^(double|float|(u|s)?int(32|64)|s?fixed(32|64)|bool|string|bytes)$/;

/** The descriptor of one `.proto` file, as protoc would make it. The caller gives the file its name. */
export function parseFile(text: string): ParsedFile {
  const outline = outlineOf(text);
  const builder = new FileBuilder(outline.notes);
  builder.build(parseDefinitions(outline.text));
  return builder;
}

/** What the parser has of a definition. */
interface Parsed {
  readonly name: string;
  readonly comment?: string | null | undefined;
  readonly options?: Record<string, unknown> | undefined;
}

class FileBuilder implements ParsedFile {
  readonly file = create(FileDescriptorProtoSchema);
  readonly customOptions: [OptionTarget, Option][] = [];
  readonly #sources = new Map<object, Source>();

  constructor(private readonly notes: readonly Note[]) {}

  build(root: protobuf.Root): void {
    const { file } = this;
    const { statements, options } = this.notes[0] as Note;
    for (const statement of statements) applyHeader(file, statement);
    this.#setOptions(FileDescriptorProtoSchema, file, options, file.package);
    file.messageType = this.#addNested(file, root, file.package);
    file.service = nested(root, protobuf.Service).map((service) => this.#service(service));
    file.sourceCodeInfo = sourceInfoOf(file, this.#sources);
  }

  /** Adds the enums and the extensions in `parsed` to `parent`, and returns the messages. */
  #addNested(
    parent: FileDescriptorProto | DescriptorProto,
    parsed: protobuf.Namespace,
    scope: string,
  ): DescriptorProto[] {
    parent.enumType = nested(parsed, protobuf.Enum).map((each) => this.#enum(each, scope));
    parent.extension = nested(parsed, protobuf.Field).map((each) => this.#field(each, scope));
    return nested(parsed, protobuf.Type).map((each) => this.#message(each, scope));
  }

  #message(parsed: protobuf.Type, parentScope: string): DescriptorProto {
    const scope = joinName(parentScope, parsed.name);
    const message = this.#definition(DescriptorProtoSchema, parsed, parentScope);
    message.nestedType = this.#addNested(message, parsed, scope);
    const oneofs = parsed.oneofsArray.filter(({ options }) => options?.[NOTE_OPTION] !== undefined);
    message.oneofDecl = oneofs.map((oneof) => this.#definition(OneofDescriptorProtoSchema, oneof, scope));
    for (const parsedField of parsed.fieldsArray) {
      const field = this.#field(parsedField, scope);
      message.field.push(field);
      if (parsedField instanceof protobuf.MapField)
        message.nestedType.push(this.#mapEntry(parsedField, field, message));
      else if (parsedField.partOf && !field.proto3Optional) field.oneofIndex = oneofs.indexOf(parsedField.partOf);
    }
    message.nestedType.sort((first, second) => this.#compareSources(first, second));
    addOneofsOfOptionalFields(message);
    this.#addRanges(message, this.#noteOf(parsed) as Note, scope);
    return message;
  }

  #addRanges(message: DescriptorProto, { statements }: Note, scope: string): void {
    const max = message.options?.messageSetWireFormat ? MAX_INT32 - 1 : MAX_FIELD_NUMBER;
    for (const statement of statements) {
      const { numbers, names, options } = readRanges(statement, max);
      message.reservedName.push(...names);
      for (const [start, last] of numbers) {
        if (statement.tokens[0]?.text === 'reserved') {
          message.reservedRange.push(create(DescriptorProto_ReservedRangeSchema, { start, end: last + 1 }));
        } else {
          const range = create(DescriptorProto_ExtensionRangeSchema, { start, end: last + 1 });
          this.#setOptions(DescriptorProto_ExtensionRangeSchema, range, options, scope);
          message.extensionRange.push(range);
        }
      }
    }
  }

  #field(parsed: protobuf.Field, scope: string): FieldDescriptorProto {
    const field = this.#definition(FieldDescriptorProtoSchema, parsed, scope);
    const { options, isGroup, extendee, start } = this.#noteOf(parsed) as Note;
    const { rule } = parsed as { rule?: string };
    field.number = parsed.id;
    field.label = rule === 'repeated' ? Label.REPEATED : rule === 'required' ? Label.REQUIRED : Label.OPTIONAL;
    field.jsonName = protoCamelCase(parsed.name);
    setType(field, parsed.type);
    if (extendee) field.extendee = extendee;
    if (parsed.options?.proto3_optional) field.proto3Optional = true;
    if (isGroup && this.file.syntax !== '') throw new SyntaxProblem('only proto2 has groups', start.line);
    if (isGroup) field.type = Type.GROUP;
    // These two are written as options, but belong to the field itself.
    for (const { path, value } of options.filter((option) => !isCustom(option))) {
      if (path[0]?.name === 'json_name') field.jsonName = readString(value);
      if (path[0]?.name === 'default') field.defaultValue = readDefault(parsed.type, value);
    }
    return field;
  }

  /** A map is a repeated message with a key and a value. Makes `field` a list of such messages, and returns their type. */
  #mapEntry(
    { keyType, type }: protobuf.MapField,
    field: FieldDescriptorProto,
    owner: DescriptorProto,
  ): DescriptorProto {
    let name = `${protoCamelCase(`_${field.name}`)}Entry`;
    // A compiler refuses a type that has this name. It need not be an error here.
    while ([...owner.nestedType, ...owner.enumType].some((other) => other.name === name)) name += '_';
    const features = field.options?.features;
    const member = (memberName: string, number: number, memberType: string): FieldDescriptorProto => {
      const init = { name: memberName, jsonName: memberName, number, label: Label.OPTIONAL };
      return setType(
        create(FieldDescriptorProtoSchema, { ...init, ...(features && { options: { features } }) }),
        memberType,
      );
    };
    const members = [member('key', 1, keyType), member('value', 2, type)];
    const entry = create(DescriptorProtoSchema, { name, field: members, options: { mapEntry: true } });
    Object.assign(field, { label: Label.REPEATED, type: Type.MESSAGE, typeName: name });
    this.#sources.set(entry, { ...(this.#sources.get(field) as Source), comment: '' });
    return entry;
  }

  #enum(parsed: protobuf.Enum, scope: string): EnumDescriptorProto {
    const ranges = (this.#noteOf(parsed) as Note).statements.map((statement) => readRanges(statement, MAX_INT32));
    const value = Object.entries(parsed.values).map(([name, number]) => {
      const ownName = name.startsWith(VALUE_PREFIX) ? name.slice(VALUE_PREFIX.length) : name;
      const parsedValue = { name: ownName, comment: parsed.comments[name], options: parsed.valuesOptions?.[name] };
      return Object.assign(this.#definition(EnumValueDescriptorProtoSchema, parsedValue, scope), { number });
    });
    const { reservedName, reservedRange } = create(EnumDescriptorProtoSchema, {
      reservedName: ranges.flatMap(({ names }) => names),
      reservedRange: ranges.flatMap(({ numbers }) => numbers.map(([start, end]) => ({ start, end }))),
    });
    const described = this.#definition(EnumDescriptorProtoSchema, parsed, scope);
    return Object.assign(described, { value, reservedName, reservedRange });
  }

  #service(parsed: protobuf.Service): ServiceDescriptorProto {
    const service = this.#definition(ServiceDescriptorProtoSchema, parsed, this.file.package);
    service.method = parsed.methodsArray.map((rpc) => {
      const method = this.#definition(MethodDescriptorProtoSchema, rpc, joinName(this.file.package, parsed.name));
      method.inputType = rpc.requestType;
      method.outputType = rpc.responseType;
      if (rpc.requestStream) method.clientStreaming = true;
      if (rpc.responseStream) method.serverStreaming = true;
      // A compiler gives options to a method with a block, even an empty one.
      if (this.#noteOf(rpc)) method.options ??= create(MethodOptionsSchema);
      return method;
    });
    return service;
  }

  /** A descriptor with what all definitions have: a name, options, and a place in the file. */
  #definition<Schema extends DescMessage>(schema: Schema, parsed: Parsed, scope: string): MessageShape<Schema> {
    const descriptor = Object.assign(create(schema), { name: parsed.name });
    const { options = [], visibility, start } = this.#noteOf(parsed) ?? {};
    this.#setOptions(schema, descriptor, options, scope);
    if (visibility) {
      const { VISIBILITY_LOCAL, VISIBILITY_EXPORT } = SymbolVisibility;
      Object.assign(descriptor, { visibility: visibility === 'local' ? VISIBILITY_LOCAL : VISIBILITY_EXPORT });
    }
    this.#sources.set(descriptor, {
      line: start?.line ?? 1,
      column: start?.column ?? 0,
      comment: parsed.comment ?? '',
    });
    return descriptor;
  }

  #setOptions(schema: DescMessage, descriptor: object, written: readonly Option[], scope: string): void {
    const optionsSchema = schema.field.options?.message as DescMessage;
    const target = { schema: optionsSchema, options: create(optionsSchema), scope };
    // An option that this version of descriptor.proto lacks cannot change how a message is encoded.
    const isStandard = ({ path }: Option): boolean => optionsSchema.fields.some(({ name }) => name === path[0]?.name);
    for (const option of written.filter((each) => isCustom(each) || isStandard(each))) {
      if (isCustom(option)) this.customOptions.push([target, option]);
      else applyStandardOption(target, option);
      Object.assign(descriptor, { options: target.options });
    }
  }

  /** Only a method without a block has no note. */
  #noteOf({ options }: Parsed): Note | undefined {
    return this.notes[options?.[NOTE_OPTION] as number];
  }

  #compareSources(first: object, second: object): number {
    const [a, b] = [first, second].map((descriptor) => this.#sources.get(descriptor)) as [Source, Source];
    return a.line - b.line || a.column - b.column;
  }
}

function nested<Kind>({ nestedArray }: protobuf.Namespace, kind: new (...args: never[]) => Kind): Kind[] {
  return nestedArray.filter((each) => each instanceof kind) as Kind[];
}

function setType(field: FieldDescriptorProto, type: string): FieldDescriptorProto {
  if (SCALAR.test(type)) field.type = Type[type.toUpperCase() as keyof typeof Type];
  else field.typeName = type;
  return field;
}

/** In a descriptor, each `optional` field of proto3 has a oneof of its own, after the real ones. */
function addOneofsOfOptionalFields({ field: fields, oneofDecl: oneofs }: DescriptorProto): void {
  const taken = new Set([...fields, ...oneofs].map(({ name }) => name));
  for (const field of fields.filter(({ proto3Optional }) => proto3Optional)) {
    let name = field.name.startsWith('_') ? field.name : `_${field.name}`;
    while (taken.has(name)) name = `X${name}`;
    taken.add(name);
    field.oneofIndex = oneofs.push(create(OneofDescriptorProtoSchema, { name })) - 1;
  }
}
