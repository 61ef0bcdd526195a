import { type FileRegistry, ScalarType } from '@bufbuild/protobuf';
import { protoCamelCase } from '@bufbuild/protobuf/reflect';
import {
  type DescriptorProto,
  type EnumDescriptorProto,
  type FieldDescriptorProto,
  type FileDescriptorProto,
  FieldDescriptorProto_Type as Type,
} from '@bufbuild/protobuf/wkt';
import { didYouMean, quote } from '../text.js';
import { checkFullName, checkMessage, checkName, checkNames } from './check.js';
import { candidateNames, joinName } from './names.js';
import { registryOf } from './registry.js';
import { scopesIn } from './scopes.js';

type File = FileDescriptorProto;

interface TypeSymbol {
  readonly file: File;
  /** One of the two is set. */
  readonly message?: DescriptorProto;
  readonly enum?: EnumDescriptorProto;
}

/**
 * Checks `files`, and changes them so that every type has its full name and every import is among them. A descriptor
 * set needs this too, because one that protobufjs made has relative names, and lists no imports.
 *
 * A descriptor set may lack the files that only its options need, so it `mayLackExtensions`.
 */
export function link(files: readonly File[], { mayLackExtensions = false } = {}): FileRegistry {
  const byName = new Map(files.map((file) => [file.name, file]));
  const symbols = symbolsOf(files);
  for (const file of files) {
    renameImports(file, (name) => (byName.has(name) && name !== file.name ? name : undefined));
    new FileLinker(file, symbols, visibleFiles(file, byName)).link(mayLackExtensions);
  }
  return registryOf(byName);
}

/** Gives each import the name that `rename` returns. An import without a name, or with a repeated one, is removed. */
export function renameImports(file: File, rename: (name: string) => string | undefined): void {
  const renamed = file.dependency.map(rename);
  const kept = (names: (string | undefined)[]): string[] => [...new Set(names.filter((name) => name !== undefined))];
  file.dependency = kept(renamed);
  file.optionDependency = kept(file.optionDependency.map(rename));
  const indexes = new Map(file.dependency.map((name, index) => [name, index]));
  const reindex = (old: number[]): number[] =>
    kept(old.map((index) => renamed[index])).map((name) => indexes.get(name) as number);
  file.publicDependency = reindex(file.publicDependency);
  file.weakDependency = reindex(file.weakDependency);
}

function symbolsOf(files: readonly File[]): Map<string, TypeSymbol> {
  const symbols = new Map<string, TypeSymbol>();
  const owners = new Map<string, File>();
  for (const file of files) {
    const define = (scope: string, name: string, type?: Omit<TypeSymbol, 'file'>): string => {
      const fullName = joinName(scope, name);
      checkName(name);
      checkFullName(fullName);
      const other = owners.get(fullName);
      if (other) throw new Error(`${fullName} is defined twice, in ${quote(other.name)} and in ${quote(file.name)}`);
      owners.set(fullName, file);
      if (type) symbols.set(fullName, { file, ...type });
      return fullName;
    };
    if (file.package) checkFullName(file.package);
    for (const service of file.service) checkNames(service.method, define(file.package, service.name));
    for (const { name: scope, definitions, messages } of scopesIn(file)) {
      for (const each of messages) checkMessage(each, define(scope, each.name, { message: each }));
      for (const each of definitions.enumType) checkNames(each.value, define(scope, each.name, { enum: each }));
      for (const each of definitions.extension) define(scope, each.name);
    }
  }
  return symbols;
}

/** A file sees itself, its imports, and what those import publicly. */
function visibleFiles(file: File, byName: ReadonlyMap<string, File>): Set<File> {
  const imported = new Set(file.dependency.map((name) => byName.get(name) as File));
  for (const { dependency, publicDependency } of imported) {
    for (const index of publicDependency) {
      const next = byName.get(dependency[index] as string);
      if (next) imported.add(next);
    }
  }
  return imported.add(file);
}

class FileLinker {
  constructor(
    private readonly file: File,
    private readonly symbols: ReadonlyMap<string, TypeSymbol>,
    private readonly visible: Set<File>,
  ) {}

  link(mayLackExtensions: boolean): void {
    for (const { name: scope, definitions, fields } of scopesIn(this.file)) {
      const isKnown = (name: string): boolean => !name || this.#find(name, scope) !== undefined;
      if (mayLackExtensions) {
        definitions.extension = definitions.extension.filter(
          (each) => isKnown(each.extendee) && isKnown(each.typeName),
        );
      }
      for (const field of [...fields, ...definitions.extension]) this.#linkField(field, scope);
    }
    for (const { name, method: methods } of this.file.service) {
      for (const method of methods) {
        const user = `${joinName(this.file.package, name)}.${method.name}`;
        method.inputType = this.#resolveMessage(method.inputType, this.file.package, user);
        method.outputType = this.#resolveMessage(method.outputType, this.file.package, user);
      }
    }
  }

  #linkField(field: FieldDescriptorProto, scope: string): void {
    const user = joinName(scope, field.name);
    field.jsonName ||= protoCamelCase(field.name);
    if (field.extendee) this.#linkExtendee(field, scope, user);
    if (!field.typeName) {
      if (field.type in ScalarType && Object.hasOwn(field, 'type')) return;
      throw new Error(`${user} has no type`);
    }
    // Only a map has the type of its entries. Its field is known to be a message before it is linked.
    const fullName = this.#resolve(field.typeName, scope, user, Object.hasOwn(field, 'type'));
    field.typeName = `.${fullName}`;
    const { enum: described } = this.symbols.get(fullName) as TypeSymbol;
    if (described) field.type = Type.ENUM;
    else if (field.type !== Type.GROUP) field.type = Type.MESSAGE;
    if (!described || !field.defaultValue) return;
    const { defaultValue: written } = field;
    const value = described.value.find(({ name, number }) => name === written || String(number) === written);
    if (!value) throw new Error(`${user} has the default ${quote(written)}, which is not a value of ${fullName}`);
    field.defaultValue = value.name;
  }

  #linkExtendee(field: FieldDescriptorProto, scope: string, user: string): void {
    field.extendee = this.#resolveMessage(field.extendee, scope, user);
    const other = this.symbols
      .get(field.extendee.slice(1))
      ?.message?.field.find(({ number }) => number === field.number);
    if (other) throw new Error(`${user} has the same number as ${field.extendee.slice(1)}.${other.name}`);
  }

  #resolveMessage(name: string, scope: string, user: string): string {
    const fullName = this.#resolve(name, scope, user);
    if (this.symbols.get(fullName)?.message) return `.${fullName}`;
    throw new Error(`${user} needs a message, but ${fullName} is an enum`);
  }

  #resolve(name: string, scope: string, user: string, mayBeMap = false): string {
    const fullName = this.#find(name, scope, mayBeMap);
    if (fullName === undefined) {
      const elsewhere = [...this.symbols.keys()].find((each) => each.endsWith(`.${name}`));
      const nearby = [...this.symbols.keys()].map((each) => each.slice(each.lastIndexOf('.') + 1).slice(0, 64));
      const hint = elsewhere ? ` Did you mean ${quote(elsewhere)}?` : didYouMean(name, nearby);
      throw new Error(`${user} uses the type ${quote(name)}, which is not defined there.${hint}`);
    }
    // A compiler would demand this import. The type is clear without it, so the import is added.
    const { file } = this.symbols.get(fullName) as TypeSymbol;
    if (!this.visible.has(file)) this.file.dependency.push(file.name);
    this.visible.add(file);
    return fullName;
  }

  #find(name: string, scope: string, mayBeMap = false): string | undefined {
    const defined = candidateNames(name, scope).filter((candidate) => {
      const symbol = this.symbols.get(candidate);
      return symbol && (mayBeMap || !symbol.message?.options?.mapEntry);
    });
    return defined.find((each) => this.visible.has(this.symbols.get(each)?.file as File)) ?? defined[0];
  }
}
