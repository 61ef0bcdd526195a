import type { MethodKind } from '#core';

// A module of contracts, described for the generators of all languages.
//
// A type describes a value as it travels, which is the input of its schema. The generated code checks the rules in
// these types, and never rejects an input that zod accepts. Rules that only zod can check are just words in `doc`.
//
// Each `name` is in PascalCase, has only ASCII letters and digits, and starts with a letter. The names of all types,
// contracts, topics and errors differ from each other. All other text comes from the schema, and can be anything.

export interface Model {
  /** A type comes after the types that it refers to, unless it is part of a cycle. */
  readonly types: readonly NamedType[];
  readonly contracts: readonly ContractModel[];
  readonly topics: readonly TopicModel[];
  readonly errors: readonly ErrorModel[];
}

export interface ContractModel {
  readonly name: string;
  /** Such as `shop.Pricing`. */
  readonly wireName: string;
  readonly methods: readonly MethodModel[];
}

export interface MethodModel {
  /** The name in the contract, such as `getAll`. */
  readonly key: string;
  /** Such as `/shop.Pricing/GetAll`. */
  readonly path: string;
  readonly kind: MethodKind;
  readonly idempotent: boolean;
  readonly input: Message;
  readonly output: Message;
  readonly errors: readonly ErrorModel[];
  /** An input that zod accepts, for a generated test. Undefined if none was found. */
  readonly example: { readonly input: Constant } | undefined;
}

export interface TopicModel {
  readonly name: string;
  readonly wireName: string;
  readonly payload: Message;
}

export interface ErrorModel {
  readonly name: string;
  /** The error's `reason`. */
  readonly wireName: string;
  readonly details: Message;
}

/** A place for a value: a field, or a whole message. */
export interface Slot {
  readonly type: Type;
  /** True if the value may be absent. Absent is not the same as null. */
  readonly optional: boolean;
  /** What the receiver uses if the value is absent. It need not follow the rules of its type. */
  readonly default: { readonly value: Constant } | undefined;
  /** The description, and then the rules in words. One paragraph for each item. */
  readonly doc: readonly string[];
}

export interface Message extends Slot {
  /** The JSON Schema for the Inspector service, as one line of JSON. Empty if there is none. */
  readonly jsonSchema: string;
}

export interface Field extends Slot {
  readonly key: string;
}

export interface Bound<T> {
  readonly value: T;
  readonly inclusive: boolean;
}

export interface StringType {
  readonly kind: 'string';
  /**
   * What the receiver does before it checks the rules, in order. `cleanUrl` trims, and then removes all tabs, line
   * feeds and carriage returns, as `z.url()` does. The others are JavaScript's methods.
   */
  readonly normalize: readonly ('trim' | 'toLowerCase' | 'toUpperCase' | 'cleanUrl')[];
  /** Lengths count code points. */
  readonly minLength?: number | undefined;
  readonly maxLength?: number | undefined;
  /** Each must match somewhere. They have printable ASCII only, and mean the same in Go's and Rust's regex syntax. */
  readonly patterns: readonly string[];
}

export type Type =
  | StringType
  /** Finite. */
  | { readonly kind: 'float'; readonly min?: Bound<number> | undefined; readonly max?: Bound<number> | undefined }
  /** A JSON number, so at most 2^53 - 1 in size. All bounds of this kind and of the next are inclusive. */
  | {
      readonly kind: 'integer';
      readonly min?: number | undefined;
      readonly max?: number | undefined;
      readonly multipleOf?: number | undefined;
    }
  | { readonly kind: 'bigint'; readonly min?: bigint | undefined; readonly max?: bigint | undefined }
  /** If `isBuffer`, its tag must be sent with `"buffer": true`. */
  | { readonly kind: 'bytes'; readonly isBuffer: boolean }
  /** `void` is only ever a whole message, and that message is optional. */
  | { readonly kind: 'boolean' | 'date' | 'null' | 'any' | 'void' }
  | { readonly kind: 'literal'; readonly value: string | number | boolean }
  | {
      readonly kind: 'array';
      readonly items: Type;
      readonly minItems?: number | undefined;
      readonly maxItems?: number | undefined;
    }
  /** `key` is a string, an alias of a string, or an enum of strings. With `hasAllKeys`, each of its values is a key. */
  | { readonly kind: 'record'; readonly key: Type; readonly value: Type; readonly hasAllKeys: boolean }
  /** `inner` is never nullable, null or any. */
  | { readonly kind: 'nullable'; readonly inner: Type }
  | { readonly kind: 'named'; readonly name: string };

export type TypeDefinition =
  /** `otherKeys` says what happens to a key that is not a field: it is dropped, refused, or kept with this type. */
  | { readonly kind: 'object'; readonly fields: readonly Field[]; readonly otherKeys: 'strip' | 'refuse' | Type }
  /** The values are all strings, or all integers. The members' names differ from each other. */
  | { readonly kind: 'enum'; readonly members: readonly { readonly name: string; readonly value: string | number }[] }
  /**
   * A value is the first variant that it fits. With a `discriminator`, each variant is a named object in which that key
   * is required and is a literal or an enum. A variant is never null or nullable. Their names differ from each other.
   */
  | { readonly kind: 'union'; readonly variants: readonly Variant[]; readonly discriminator: string | undefined }
  | { readonly kind: 'tuple'; readonly items: readonly Type[]; readonly rest: Type | undefined }
  /** An exported schema of any other kind, or an array or a record that contains itself. */
  | { readonly kind: 'alias'; readonly type: Type };

export type NamedType = TypeDefinition & { readonly name: string; readonly doc: readonly string[] };

export interface Variant {
  readonly name: string;
  readonly type: Type;
}

/**
 * A JavaScript value that has the shape of its type. Where the type is a union, the value is a `VariantConstant`. An
 * absent field is left out.
 */
export type Constant = unknown;

export interface VariantConstant {
  /** The index in `variants`. */
  readonly variant: number;
  readonly value: Constant;
}
