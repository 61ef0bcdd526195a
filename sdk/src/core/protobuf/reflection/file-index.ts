import type { FileDescriptorProto } from '@bufbuild/protobuf/wkt';
import { renameImports } from '../link.js';
import { joinName, unusedName } from '../names.js';
import { decodeFile, encodeFile } from '../schema.js';
import { scopesIn } from '../scopes.js';

type File = FileDescriptorProto;

/** The files of all of a server's contracts, for each way in which gRPC reflection looks them up. */
export class FileIndex {
  readonly byName = new Map<string, File>();
  readonly bySymbol = new Map<string, File>();
  /** By the name of the extended message, and then by the number of the extension. */
  readonly byExtension = new Map<string, Map<number, File>>();
  /** By all that is in a file except its name. */
  readonly #byContent = new Map<string, File>();

  /**
   * Adds the files of one contract, each after its imports. A symbol belongs to the first file that defines it, except
   * that `service` belongs to these files.
   *
   * Contracts are loaded one by one, so two of them can have one file under two names, or two files under one name. A
   * client would refuse both, so the names are changed.
   */
  add(encoded: readonly Uint8Array[], service?: string): void {
    const names = new Map<string, string>();
    for (const given of encoded.map(decodeFile)) {
      const { name } = given;
      renameImports(given, (imported) => names.get(imported) ?? imported);
      const content = Buffer.from(encodeFile(Object.assign(given, { name: '' }))).toString('latin1');
      const file = this.#byContent.get(content) ?? given;
      file.name ||= unusedName(name, (each) => this.byName.has(each));
      this.#byContent.set(content, file);
      this.byName.set(file.name, file);
      names.set(name, file.name);
      this.#index(file, service);
    }
  }

  /** A file and all that it imports, encoded. */
  withImports(file: File): Uint8Array[] {
    const files = new Set([file]);
    for (const { dependency } of files) for (const name of dependency) files.add(this.byName.get(name) as File);
    return [...files].map(encodeFile);
  }

  #index(file: File, service: string | undefined): void {
    for (const symbol of symbolsIn(file))
      if (symbol === service || !this.bySymbol.has(symbol)) this.bySymbol.set(symbol, file);
    for (const { extendee, number } of scopesIn(file).flatMap(({ definitions }) => definitions.extension)) {
      const extended = extendee.slice(1);
      this.byExtension.set(extended, (this.byExtension.get(extended) ?? new Map()).set(number, file));
    }
  }
}

function* symbolsIn(file: File): Iterable<string> {
  for (const service of file.service) {
    const name = joinName(file.package, service.name);
    yield* [name, ...service.method.map((method) => joinName(name, method.name))];
  }
  for (const { name, definitions, messages, fields } of scopesIn(file)) {
    const { enumType: enums, extension: extensions } = definitions;
    const oneofs = 'oneofDecl' in definitions ? definitions.oneofDecl : [];
    // The values of an enum belong to the scope around it.
    const members = [messages, fields, oneofs, extensions, enums, enums.flatMap(({ value }) => value)].flat();
    yield* members.map((member) => joinName(name, member.name));
  }
}
