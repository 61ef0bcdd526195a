import protobuf, { type ReflectionObject } from 'protobufjs';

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
  claim(node: ReflectionObject, suffix = ''): string {
    const short = nameInPackage(node) + suffix;
    let name = this.#taken.has(short) ? node.fullName.slice(1).replaceAll('.', '_') + suffix : short;
    while (this.#taken.has(name)) name += '_';
    this.#taken.add(name);
    return name;
  }
}

function nameInPackage({ name, parent }: ReflectionObject): string {
  return parent instanceof protobuf.Type ? `${nameInPackage(parent)}_${name}` : name;
}
