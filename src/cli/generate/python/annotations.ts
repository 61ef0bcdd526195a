import type { Model, NamedType, Slot, Type } from '../model/model.js';
import { type Code, call, subscript } from './layout.js';
import { floatLiteral, intLiteral, scalarLiteral, stringLiteral } from './literals.js';
import { ModuleNames } from './names.js';

const NORMALIZERS = { trim: '"trim"', toLowerCase: '"lower"', toUpperCase: '"upper"', cleanUrl: '"url"' };

/** Writes the model's types as annotations, which both a type checker and the SDK's validation read. */
export class Annotations {
  readonly names: ModuleNames;
  readonly #definitions: ReadonlyMap<string, NamedType>;

  /** `prefix` goes before each generated name, in code outside the generated package. */
  constructor(
    model: Model,
    private readonly prefix = '',
  ) {
    this.names = new ModuleNames(model);
    this.#definitions = new Map(model.types.map((type) => [type.name, type]));
  }

  nameOf(name: string): string {
    return this.prefix + this.names.of(name);
  }

  definitionOf(name: string): NamedType {
    return this.#definitions.get(name) as NamedType;
  }

  /** The type behind any aliases. */
  resolve(type: Type): Type {
    const definition = type.kind === 'named' ? this.definitionOf(type.name) : undefined;
    return definition?.kind === 'alias' ? this.resolve(definition.type) : type;
  }

  /** How a slot says that its value is absent. None can do that only where it cannot mean null. */
  absentOf({ type, optional, default: fallback }: Slot): 'None' | 'schema.ABSENT' | undefined {
    if (!optional || fallback) return undefined;
    return ['nullable', 'null', 'any'].includes(this.resolve(type).kind) ? 'schema.ABSENT' : 'None';
  }

  ofSlot(slot: Slot): Code {
    const absent = slot.type.kind === 'void' ? undefined : this.absentOf(slot);
    if (!absent) return this.of(slot.type);
    return subscript(absent === 'None' ? 'schema.Optional' : 'schema.OrAbsent', this.of(slot.type));
  }

  of(type: Type): Code {
    switch (type.kind) {
      case 'string':
        return annotated('schema.Str', [
          ...rule(
            'Normalize',
            type.normalize.map((step) => NORMALIZERS[step]),
          ),
          ...rule('Length', bounds(type.minLength, type.maxLength, intLiteral)),
          ...type.patterns.flatMap((pattern) => rule('Pattern', [stringLiteral(pattern)])),
        ]);
      case 'float': {
        const { min, max } = type;
        const limits = [
          ...(min ? [`${min.inclusive ? 'ge' : 'gt'}=${floatLiteral(min.value)}`] : []),
          ...(max ? [`${max.inclusive ? 'le' : 'lt'}=${floatLiteral(max.value)}`] : []),
        ];
        return annotated('schema.Float', rule('Range', limits));
      }
      case 'integer':
        return annotated('schema.Int', [
          ...rule('Range', bounds(type.min, type.max, intLiteral)),
          ...rule('MultipleOf', type.multipleOf === undefined ? [] : [intLiteral(type.multipleOf)]),
        ]);
      case 'bigint':
        return annotated('schema.BigInt', rule('Range', bounds(type.min, type.max, intLiteral)));
      case 'date':
        return 'schema.Date';
      case 'bytes':
        return type.isBuffer ? 'schema.Buffer' : 'schema.Bytes';
      case 'boolean':
        return 'schema.Bool';
      case 'null':
        return 'schema.Null';
      case 'any':
        return 'schema.Any';
      case 'void':
        return 'None';
      case 'literal':
        return literalType([type.value]);
      case 'array':
        return annotated(
          subscript('schema.List', this.of(type.items)),
          rule('Length', bounds(type.minItems, type.maxItems, intLiteral)),
        );
      case 'record':
        return annotated(
          subscript('schema.Dict', this.of(type.key), this.of(type.value)),
          rule('HasKeys', type.hasAllKeys ? this.#valuesOf(type.key).map(scalarLiteral) : []),
        );
      case 'nullable': {
        const inner = this.of(type.inner);
        return { short: [inner, ' | None'], long: subscript('schema.Union', inner, 'None') };
      }
      case 'named':
        return this.nameOf(type.name);
    }
  }

  #valuesOf(key: Type): (string | number)[] {
    const type = this.resolve(key);
    if (type.kind === 'literal') return [String(type.value)];
    const definition = type.kind === 'named' ? this.definitionOf(type.name) : undefined;
    return definition?.kind === 'enum' ? definition.members.map(({ value }) => value) : [];
  }
}

export function annotated(type: Code, metadata: readonly Code[]): Code {
  return metadata.length === 0 ? type : subscript('Annotated', type, ...metadata);
}

/** The values are all of one type. */
export function literalType(values: readonly (string | number | boolean)[]): Code {
  const [first] = values;
  // Python has no Literal of a float.
  if (typeof first === 'number' && !Number.isSafeInteger(first)) {
    return annotated('schema.Float', rule('Range', bounds(first, first, floatLiteral)));
  }
  return annotated(
    subscript('Literal', ...values.map(scalarLiteral)),
    typeof first === 'string' ? [] : ['schema.Exact()'],
  );
}

function rule(name: string, items: readonly Code[]): Code[] {
  return items.length === 0 ? [] : [call(`schema.${name}`, ...items)];
}

function bounds<T>(min: T | undefined, max: T | undefined, write: (value: T) => Code): Code[] {
  return [...(min === undefined ? [] : [['ge=', write(min)]]), ...(max === undefined ? [] : [['le=', write(max)]])];
}
