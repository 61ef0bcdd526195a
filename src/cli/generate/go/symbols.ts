import type { ContractModel, ErrorModel, MethodModel, Model, NamedType, TopicModel, Type } from '../model/model.js';
import { NameScope, type WantedName, withCodes } from '../names.js';
import { exportedName, unexportedName } from './identifiers.js';

/** `go vet` expects the signatures of the standard library for methods of these names. */
const STANDARD_METHODS = `GobDecode GobEncode MarshalJSON MarshalXML ReadByte ReadRune UnmarshalJSON UnmarshalXML
  UnreadByte UnreadRune WriteByte`.split(/\s+/);

export interface ContractSymbols {
  readonly name: string;
  readonly unimplemented: string;
  readonly service: string;
  readonly client: string;
  readonly newClient: string;
  readonly methods: readonly MethodSymbols[];
}

export interface MethodSymbols {
  readonly model: MethodModel;
  readonly name: string;
  /** The package's variable that describes the method. */
  readonly variable: string;
}

export interface TypeSymbols {
  readonly name: string;
  /** The name of each field, member or variant, in the model's order. */
  readonly parts: readonly string[];
  /** The field for an object's other keys, or the variable with an alias's rules. */
  readonly extra: string;
}

const wanted = (text: string, prefix?: string): WantedName => ({ name: exportedName(text, prefix), identity: text });

/** Every name of the generated package. Names from the module are given out before the names that derive from them. */
export class Symbols {
  readonly #scope = new NameScope();
  readonly #names = new Map<string, string>();
  readonly #definitions: ReadonlyMap<string, NamedType>;
  readonly #types = new Map<string, TypeSymbols>();
  readonly #contracts = new Map<string, ContractSymbols>();

  constructor({ types, contracts, topics, errors }: Model) {
    this.#definitions = new Map(types.map((type) => [type.name, type]));
    const all = [...contracts, ...topics, ...errors, ...types].map(({ name }) => name);
    const given = this.#scope.takeAll(all.map((name) => wanted(name)));
    for (const [index, name] of all.entries()) this.#names.set(name, given[index] as string);
    for (const contract of contracts) this.#contracts.set(contract.name, this.#nameContract(contract));
    for (const type of types) this.#types.set(type.name, this.#nameType(type));
  }

  nameOf({ name }: TopicModel | ErrorModel): string {
    return this.#names.get(name) as string;
  }

  ofType({ name }: { readonly name: string }): TypeSymbols {
    return this.#types.get(name) as TypeSymbols;
  }

  ofContract({ name }: ContractModel): ContractSymbols {
    return this.#contracts.get(name) as ContractSymbols;
  }

  definitionOf(type: Type): NamedType | undefined {
    return type.kind === 'named' ? this.#definitions.get(type.name) : undefined;
  }

  /** True if the type can have methods, and so can be a variant of a union without a struct around it. */
  isDefinedType(type: Type): boolean {
    const definition = this.definitionOf(type);
    if (definition?.kind === 'alias') return definition.type.kind === 'array' || definition.type.kind === 'record';
    return definition !== undefined && definition.kind !== 'union';
  }

  #nameContract(contract: ContractModel): ContractSymbols {
    const name = this.#names.get(contract.name) as string;
    const unimplemented = this.#scope.take(`Unimplemented${name}`);
    const client = this.#scope.take(`${name}Client`);
    const methodNames = new NameScope([...STANDARD_METHODS, unimplemented]).takeAll(
      contract.methods.map(({ key }) => wanted(key)),
    );
    return {
      name,
      unimplemented,
      client,
      service: this.#scope.take(`${name}Service`),
      newClient: this.#scope.take(`New${client}`),
      methods: contract.methods.map((model, index) => {
        const method = methodNames[index] as string;
        return { model, name: method, variable: this.#scope.take(unexportedName(`${name}${method}Method`)) };
      }),
    };
  }

  #nameType(type: NamedType): TypeSymbols {
    const name = this.#names.get(type.name) as string;
    const namesOf = (parts: readonly { name: string }[]): string[] =>
      withCodes(parts.map((part) => wanted(part.name))).map((part) => name + part);
    switch (type.kind) {
      case 'object': {
        const own = new NameScope();
        const parts = own.takeAll(type.fields.map(({ key }) => wanted(key, 'Field')));
        return { name, parts, extra: own.take('Other') };
      }
      case 'tuple':
        return { name, parts: type.items.map((_item, index) => `Item${index}`), extra: 'Rest' };
      case 'enum':
        return { name, parts: namesOf(type.members).map((member) => this.#scope.take(member)), extra: '' };
      case 'union': {
        const derived = namesOf(type.variants);
        const parts = type.variants.map((variant, index) =>
          variant.type.kind === 'named' && this.isDefinedType(variant.type)
            ? (this.#names.get(variant.type.name) as string)
            : this.#scope.take(derived[index] as string),
        );
        return { name, parts, extra: '' };
      }
      case 'alias':
        return { name, parts: [], extra: this.#scope.take(unexportedName(`${name}Rules`)) };
    }
  }
}
