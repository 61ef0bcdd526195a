import type { Constant, NamedType, Slot, Type, VariantConstant } from '../model/model.js';
import { type GoTypes, isFixed, slotsOf } from './go-types.js';
import { floatLiteral, stringLiteral } from './syntax.js';

type Members = Record<string, Constant>;

/** Writes defaults and examples as Go expressions of one line. */
export class Constants {
  /** The slots whose defaults are being written. A default may lead to itself. */
  readonly #open = new Set<Slot>();

  constructor(
    private readonly types: GoTypes,
    /** True for a default. A handler must get a value for each field in it that has a default of its own. */
    private readonly fillsDefaults: boolean,
  ) {}

  ofSlot(slot: Slot, value: Constant, owner?: NamedType): string {
    const holder = this.types.holderOf(slot, owner);
    if (value === undefined) return holder === 'optional' ? `${this.types.ofSlot(slot)}{}` : 'nil';
    const content = this.of(slot.type, value);
    if (holder === 'plain') return content;
    return `outrigger.${holder === 'pointer' ? 'Ptr' : 'Some'}[${this.types.of(slot.type)}](${content})`;
  }

  of(type: Type, value: Constant): string {
    switch (type.kind) {
      case 'string':
        return stringLiteral(value as string);
      case 'float':
        return floatLiteral(value as number);
      case 'literal':
        return typeof value === 'string' ? stringLiteral(value) : String(value);
      case 'integer':
      case 'boolean':
        return String(value);
      case 'bigint':
        return BigInt.asIntN(64, value as bigint) === value ? `big.NewInt(${value})` : `contract.BigInt("${value}")`;
      case 'date':
        return dateLiteral(value as Date);
      case 'bytes':
        return `[]byte{${[...(value as Uint8Array)].join(', ')}}`;
      case 'null':
      case 'void':
        return 'struct{}{}';
      case 'any':
        return jsonLiteral(value);
      case 'nullable': {
        if (value === null) return 'nil';
        const content = this.of(type.inner, value);
        return this.types.hasSpareNil(type.inner) ? content : `outrigger.Ptr[${this.types.of(type.inner)}](${content})`;
      }
      case 'array':
      case 'record':
        return this.types.of(type) + this.#elements(type, value);
      case 'named':
        return this.#named(type, value);
    }
  }

  #elements(type: Type & { kind: 'array' | 'record' }, value: Constant): string {
    if (type.kind === 'array') return braced((value as Constant[]).map((item) => this.of(type.items, item)));
    return this.#entries(Object.entries(value as Members), type.value);
  }

  #entries(entries: [string, Constant][], type: Type): string {
    return braced(entries.map(([key, member]) => `${stringLiteral(key)}: ${this.of(type, member)}`));
  }

  #named(type: Type, value: Constant): string {
    const { symbols, qualifier } = this.types;
    const definition = symbols.definitionOf(type) as NamedType;
    const { parts, extra } = symbols.ofType(definition);
    const name = this.types.of(type);
    switch (definition.kind) {
      case 'alias': {
        const inner = definition.type;
        return inner.kind === 'array' || inner.kind === 'record'
          ? name + this.#elements(inner, value)
          : this.of(inner, value);
      }
      case 'enum':
        return qualifier + parts[definition.members.findIndex((member) => member.value === value)];
      case 'union': {
        const { variant, value: content } = value as VariantConstant;
        const inner = definition.variants[variant]?.type as Type;
        if (symbols.isDefinedType(inner)) return this.of(inner, content);
        return (
          qualifier + parts[variant] + braced(inner.kind === 'literal' ? [] : [`Value: ${this.of(inner, content)}`])
        );
      }
      case 'tuple': {
        const items = value as Constant[];
        const fields = this.#fields(definition, items);
        const rest = items.slice(definition.items.length);
        if (definition.rest && rest.length > 0) {
          fields.push(`${extra}: ${this.of({ kind: 'array', items: definition.rest }, rest)}`);
        }
        return name + braced(fields);
      }
      case 'object': {
        const members = new Map(Object.entries(value as Members));
        const fields = this.#fields(
          definition,
          definition.fields.map(({ key }) => members.get(key)),
        );
        const others = [...members].filter(([key]) => !definition.fields.some((field) => field.key === key));
        const { otherKeys } = definition;
        if (typeof otherKeys !== 'string' && others.length > 0) {
          fields.push(`${extra}: map[string]${this.types.of(otherKeys)}${this.#entries(others, otherKeys)}`);
        }
        return name + braced(fields);
      }
    }
  }

  #fields(struct: NamedType, values: readonly Constant[]): string[] {
    const { parts } = this.types.symbols.ofType(struct);
    return slotsOf(struct).flatMap((slot, index) => {
      if (isFixed(slot)) return [];
      if (values[index] !== undefined) return `${parts[index]}: ${this.ofSlot(slot, values[index], struct)}`;
      if (!this.fillsDefaults || !slot.default || this.#open.has(slot)) return [];
      this.#open.add(slot);
      const filled = this.ofSlot(slot, slot.default.value, struct);
      this.#open.delete(slot);
      return `${parts[index]}: ${filled}`;
    });
  }
}

const braced = (elements: readonly string[]): string => `{${elements.join(', ')}}`;

function dateLiteral(date: Date): string {
  const day = [date.getUTCFullYear(), date.getUTCMonth() + 1, date.getUTCDate()];
  const time = [date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds(), date.getUTCMilliseconds() * 1e6];
  return `time.Date(${[...day, ...time].join(', ')}, time.UTC)`;
}

/** A value of JSON, as the SDK holds it in an `any`. */
export function jsonLiteral(value: unknown): string {
  if (value === null) return 'nil';
  if (typeof value === 'string') return stringLiteral(value);
  if (typeof value === 'number') return floatLiteral(value);
  if (typeof value !== 'object') return String(value);
  if (Array.isArray(value)) return `[]any${braced(value.map(jsonLiteral))}`;
  const entries = Object.entries(value).filter(([, member]) => member !== undefined);
  return `map[string]any${braced(entries.map(([key, member]) => `${stringLiteral(key)}: ${jsonLiteral(member)}`))}`;
}
