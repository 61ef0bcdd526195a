import type { Field, Message, NamedType, Slot, Type } from '../model/model.js';
import type { Symbols } from './symbols.js';

const SIMPLE_TYPES = {
  string: 'string',
  float: 'float64',
  integer: 'int64',
  bigint: '*big.Int',
  date: 'time.Time',
  bytes: '[]byte',
  boolean: 'bool',
  any: 'any',
  null: 'struct{}',
  void: 'struct{}',
};

/** How a slot holds its value: as it is, behind a pointer, or in an `outrigger.Optional`. */
export type Holder = 'plain' | 'pointer' | 'optional';

/** The Go type for each type of the model. */
export class GoTypes {
  constructor(
    readonly symbols: Symbols,
    /** Such as `api.`, for code outside the generated package. */
    readonly qualifier = '',
  ) {}

  of(type: Type): string {
    switch (type.kind) {
      case 'named':
        return this.qualifier + this.symbols.ofType(type).name;
      case 'array':
        return `[]${this.of(type.items)}`;
      case 'record':
        return `map[${this.of(type.key)}]${this.of(type.value)}`;
      case 'nullable':
        return (this.hasSpareNil(type.inner) ? '' : '*') + this.of(type.inner);
      case 'literal':
        if (typeof type.value === 'number') return Number.isSafeInteger(type.value) ? 'int64' : 'float64';
        return typeof type.value === 'string' ? 'string' : 'bool';
      default:
        return SIMPLE_TYPES[type.kind];
    }
  }

  /** `owner` is the struct that the slot is a field of. */
  ofSlot(slot: Slot, owner?: NamedType): string {
    const type = this.of(slot.type);
    return { plain: type, pointer: `*${type}`, optional: `outrigger.Optional[${type}]` }[this.holderOf(slot, owner)];
  }

  holderOf({ type, optional }: Slot, owner?: NamedType): Holder {
    if (!optional) return owner && this.#holds(type, owner, new Set()) ? 'pointer' : 'plain';
    if (type.kind === 'nullable' || type.kind === 'any') return 'optional';
    return type.kind === 'void' || this.hasSpareNil(type) ? 'plain' : 'pointer';
  }

  /** True if the Go type has a nil that stands for no value of the type. A nil slice or map stands for an empty one. */
  hasSpareNil(type: Type): boolean {
    const definition = this.symbols.definitionOf(type);
    if (definition?.kind === 'alias') return definition.type.kind === 'bigint';
    return type.kind === 'bigint' || definition?.kind === 'union';
  }

  /** True if a value of `type` has `struct` in its own memory. Go refuses a struct that holds itself in this way. */
  #holds(type: Type, struct: NamedType, seen: Set<NamedType>): boolean {
    const definition = this.symbols.definitionOf(type);
    if (definition === struct) return true;
    if (!definition || seen.has(definition)) return false;
    seen.add(definition);
    return slotsOf(definition).some((slot) => !slot.optional && this.#holds(slot.type, struct, seen));
  }
}

/** The fields of an object, or the items of a tuple. */
export function slotsOf(definition: NamedType): readonly (Slot | Field)[] {
  if (definition.kind === 'object') return definition.fields;
  if (definition.kind !== 'tuple') return [];
  return definition.items.map((type) => ({ type, optional: false, default: undefined, doc: [] }));
}

/** True if the slot can end up with only one value. Such a slot gets no field, and the SDK fills it in. */
export function isFixed(slot: Slot): boolean {
  return slot.type.kind === 'literal' && (!slot.optional || slot.default !== undefined);
}

/** A whole message of the type `any` needs no `Optional`, because it can be `outrigger.Undefined`. */
export function slotOf(message: Message): Slot {
  return message.type.kind === 'any' && !message.default ? { ...message, optional: false } : message;
}
