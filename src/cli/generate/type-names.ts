import type { DescEnum, DescMessage, DescService } from '@bufbuild/protobuf';

export type Definition = DescMessage | DescEnum | DescService;

/** Words that cannot name a type in TypeScript, and the global types that the generated source uses. */
const RESERVED = `
  abstract any as asserts await bigint boolean break case catch class const continue debugger declare default delete do
  else enum export extends false finally for function globalThis if implements import in infer instanceof interface
  intrinsic keyof let never new null number object package private protected public readonly return static string super
  switch symbol this throw true try type typeof undefined unique unknown var void while with yield
  Partial Record Uint8Array`;

/** Assigns unique type names. On a clash, the first claim gets the shorter name. */
export class TypeNames {
  readonly #taken = new Set(RESERVED.trim().split(/\s+/));

  /** Returns `Outer_Inner`, or `the_package_Outer_Inner` if that is taken. Appends `_` until the name is unique. */
  claim({ typeName, file }: Definition, suffix = ''): string {
    const inPackage = file.proto.package ? typeName.slice(file.proto.package.length + 1) : typeName;
    const short = inPackage.replaceAll('.', '_') + suffix;
    let name = this.#taken.has(short) ? typeName.replaceAll('.', '_') + suffix : short;
    while (this.#taken.has(name)) name += '_';
    this.#taken.add(name);
    return name;
  }
}
