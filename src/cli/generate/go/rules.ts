import type { NamedType, Slot, StringType, Type } from '../model/model.js';
import { Constants, jsonLiteral } from './constants.js';
import type { GoTypes } from './go-types.js';
import { stringLiteral } from './syntax.js';

// What a Go type does not say about a value, as expressions of the SDK's type `contract.Rule`.

/** An int has 32 bits on some machines. No message can be this long. */
const MAX_LENGTH = 2 ** 31 - 1;
const NORMALIZERS: Record<StringType['normalize'][number], string> = {
  trim: 'contract.Trim',
  toLowerCase: 'contract.ToLowerCase',
  toUpperCase: 'contract.ToUpperCase',
  cleanUrl: 'contract.CleanURL',
};

/** No rule if `argument` is undefined. */
function rule(name: string, argument: string | number | undefined): string[] {
  return argument === undefined ? [] : [`contract.${name}(${argument})`];
}

const group = (name: string, rules: readonly string[]): string[] => rule(name, rules.join(', ') || undefined);

function lengthRules(min: number | undefined, max: number | undefined): string[] {
  return [
    ...rule('MinLength', min ? Math.min(min, MAX_LENGTH) : undefined),
    ...rule('MaxLength', max !== undefined && max < MAX_LENGTH ? Math.max(max, -1) : undefined),
  ];
}

/** `owner` is the struct that the slot is a field of. */
export function rulesOfSlot(slot: Slot, types: GoTypes, owner?: NamedType): string[] {
  const { type, optional, default: given } = slot;
  const rules = rulesOf(type, types);
  if (type.kind === 'void') return rules;
  if (given) {
    const value = new Constants(types, true).of(type, given.value);
    return [...rule(`Default[${types.of(type)}]`, value), ...rules];
  }
  if (optional) return ['contract.Optional', ...rules];
  return types.holderOf(slot, owner) === 'pointer' ? ['contract.NotNull', ...rules] : rules;
}

export function rulesOf(type: Type, types: GoTypes): string[] {
  switch (type.kind) {
    case 'string':
      return [
        ...type.normalize.map((name) => NORMALIZERS[name]),
        ...lengthRules(type.minLength, type.maxLength),
        ...type.patterns.flatMap((pattern) => rule('Pattern', stringLiteral(pattern))),
      ];
    case 'float':
      return [
        'contract.Finite',
        ...rule(type.min?.inclusive ? 'Min' : 'Above', type.min?.value),
        ...rule(type.max?.inclusive ? 'Max' : 'Below', type.max?.value),
      ];
    case 'integer':
      return [...rule('Min', type.min), ...rule('Max', type.max), ...rule('MultipleOf', type.multipleOf)];
    case 'bigint': {
      const digits = (bound: bigint | undefined): string | undefined =>
        bound === undefined ? undefined : `"${bound}"`;
      return [...rule('MinBigInt', digits(type.min)), ...rule('MaxBigInt', digits(type.max))];
    }
    case 'bytes':
      return type.isBuffer ? ['contract.Buffer'] : [];
    case 'boolean':
    case 'date':
    case 'any':
      return [];
    case 'null':
      return ['contract.Null'];
    case 'void':
      return ['contract.Void'];
    case 'literal':
      return rule('OneOf', jsonLiteral(type.value));
    case 'array':
      return [...lengthRules(type.minItems, type.maxItems), ...group('Each', rulesOf(type.items, types))];
    case 'record':
      return [
        ...(type.hasAllKeys ? ['contract.AllKeys'] : []),
        ...group('Keys', rulesOf(type.key, types)),
        ...group('Each', rulesOf(type.value, types)),
      ];
    case 'nullable':
      return ['contract.Nullable', ...rulesOf(type.inner, types)];
    case 'named': {
      // The SDK finds the rules of any other named type by that type. It cannot see a Go alias.
      const definition = types.symbols.definitionOf(type);
      const isAlias = definition?.kind === 'alias' && !types.symbols.isDefinedType(type);
      return isAlias && rulesOf(definition.type, types).length > 0 ? [types.symbols.ofType(type).extra] : [];
    }
  }
}
