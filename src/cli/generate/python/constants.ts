import type { Constant, NamedType, Type, Variant, VariantConstant } from '../model/model.js';
import type { Annotations } from './annotations.js';
import { type Code, call, dict, list, tuple } from './layout.js';
import { bytesLiteral, floatLiteral, intLiteral, scalarLiteral, stringLiteral } from './literals.js';
import { fieldNames } from './names.js';

/** Writes values as Python expressions. */
export class Constants {
  /** True once a value has had a model in it. */
  hasModel = false;

  /** A default need not follow the rules of its type, so its models are made without validation. */
  constructor(
    private readonly annotations: Annotations,
    private readonly purpose: 'default' | 'example',
  ) {}

  of(type: Type, value: Constant): Code {
    if (value === null || value === undefined) return 'None';
    switch (type.kind) {
      case 'float':
        return floatLiteral(value as number);
      case 'bigint':
        return call('schema.bigint', intLiteral(value as bigint));
      case 'date':
        return call('schema.date', stringLiteral((value as Date).toISOString()));
      case 'bytes':
        return type.isBuffer
          ? call('schema.buffer', bytesLiteral(value as Uint8Array))
          : bytesLiteral(value as Uint8Array);
      case 'nullable':
        return this.of(type.inner, value);
      case 'array':
        return list((value as Constant[]).map((item) => this.of(type.items, item)));
      case 'record':
        return this.#dict(Object.entries(value), type.value);
      case 'named':
        return this.#named(this.annotations.definitionOf(type.name), value);
      default:
        if (Array.isArray(value)) return list(value.map((item) => this.of(type, item)));
        return typeof value === 'object'
          ? this.#dict(Object.entries(value), type)
          : scalarLiteral(value as string | number | boolean);
    }
  }

  #dict(entries: readonly [string, Constant][], type: Type): Code {
    const present = entries.filter(([, member]) => member !== undefined);
    return dict(present.map(([key, member]) => [stringLiteral(key), this.of(type, member)]));
  }

  #named(type: NamedType, value: Constant): Code {
    switch (type.kind) {
      case 'alias':
        return this.of(type.type, value);
      case 'enum':
        return scalarLiteral(value as string | number);
      case 'union': {
        const chosen = value as VariantConstant;
        return this.of((type.variants[chosen.variant] as Variant).type, chosen.value);
      }
      case 'tuple':
        return tuple(
          (value as Constant[]).map((item, index) => this.of(type.items[index] ?? (type.rest as Type), item)),
        );
      case 'object':
        return this.#model(type, new Map(Object.entries(value as object)));
    }
  }

  #model({ name, fields, otherKeys }: NamedType & { kind: 'object' }, members: Map<string, Constant>): Code {
    this.hasModel = true;
    const names = fieldNames(fields.map(({ key }) => key));
    const given = fields.filter(({ key }) => members.has(key));
    const items: Code[] = given.map(({ key, type }) => [`${names.get(key)}=`, this.of(type, members.get(key))]);
    const others = [...members].filter(([key]) => !names.has(key));
    if (typeof otherKeys !== 'string' && others.length > 0) items.push(['other_keys=', this.#dict(others, otherKeys)]);
    return call(this.annotations.nameOf(name) + (this.purpose === 'default' ? '.model_construct' : ''), ...items);
  }
}
