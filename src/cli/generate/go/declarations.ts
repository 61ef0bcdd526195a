import type { NamedType, Slot, Type } from '../model/model.js';
import { Constants, jsonLiteral } from './constants.js';
import { type GoTypes, isFixed, slotsOf } from './go-types.js';
import { exportedName } from './identifiers.js';
import { rulesOf, rulesOfSlot } from './rules.js';
import { aligned, comment, func, indent, type Row, stringLiteral, tallCall, typeBlock } from './syntax.js';

/** The code for one named type. */
export interface TypeCode {
  readonly declarations: string[][];
  /** The statements of `init` that describe the type to the SDK. */
  readonly registration: string[];
}

type Of<Kind extends NamedType['kind']> = NamedType & { kind: Kind };

const call = (callee: string, ...args: readonly string[]): string => `${callee}(${args.join(', ')})`;

export function declareType(type: NamedType, types: GoTypes): TypeCode {
  switch (type.kind) {
    case 'object':
    case 'tuple':
      return declareStruct(type, types);
    case 'enum':
      return declareEnum(type, types);
    case 'union':
      return declareUnion(type, types);
    case 'alias':
      return declareAlias(type, types);
  }
}

function declareStruct(type: Of<'object' | 'tuple'>, types: GoTypes): TypeCode {
  const { name, parts, extra } = types.symbols.ofType(type);
  const rows: Row[] = [];
  const described: string[] = [];
  const fixed: string[] = [];
  for (const [index, slot] of slotsOf(type).entries()) {
    const key = 'key' in slot ? stringLiteral(slot.key) : undefined;
    if (isFixed(slot) && slot.type.kind === 'literal') {
      const literal = jsonLiteral(slot.type.value);
      const optional = slot.optional ? ['contract.Optional'] : [];
      described.push(key ? call('contract.Fixed', key, literal, ...optional) : call('contract.FixedItem', literal));
      fixed.push(`Its ${key ? `key ${key}` : `item ${index}`} is always ${literal}, so it has no field.`, ...slot.doc);
      continue;
    }
    const field = parts[index] as string;
    const isObvious = !('key' in slot) || (/^[A-Za-z]\w*$/.test(slot.key) && exportedName(slot.key) === field);
    const doc = [...slot.doc, ...presenceInWords(slot, types), ...(isObvious ? [] : [`Its key is ${key}.`])];
    rows.push({ doc, name: field, rest: types.ofSlot(slot, type) });
    const args = [`"${field}"`, ...rulesOfSlot(slot, types, type)];
    described.push(key ? call('contract.Field', key, ...args) : call('contract.Item', ...args));
  }
  const rest = type.kind === 'object' ? type.otherKeys : type.rest;
  if (typeof rest === 'object') {
    const [what, holder] = type.kind === 'object' ? ['keys', 'map[string]'] : ['items', '[]'];
    rows.push({ doc: [`${extra} has the other ${what}.`], name: extra, rest: holder + types.of(rest) });
    described.push(call('contract.Rest', `"${extra}"`, ...rulesOf(rest, types)));
  }
  if (rest === 'refuse') described.push('contract.Strict');
  const [kind, noun] = type.kind === 'object' ? ['Object', 'an object'] : ['Tuple', 'a tuple'];
  const doc = comment([`${name} is ${noun}.`, ...type.doc, ...fixed]);
  return {
    declarations: [[...doc, ...typeBlock(`type ${name} struct`, aligned(rows))]],
    registration: tallCall(`contract.${kind}[${name}]`, described),
  };
}

/** Says what nil means, because a pointer does not. */
export function presenceInWords(slot: Slot, types: GoTypes): string[] {
  const isNullable = slot.type.kind === 'nullable';
  if (slot.default) {
    const shown = new Constants(types, false).of(slot.type, slot.default.value);
    return [`Default: ${shown}. A sender may leave it unset, and a receiver always gets a value.`];
  }
  if (!slot.optional) return isNullable ? ['Nil stands for null.'] : [];
  return [types.holderOf(slot) === 'optional' ? 'Optional. A nil that is present stands for null.' : 'Optional.'];
}

function declareEnum(type: Of<'enum'>, types: GoTypes): TypeCode {
  const { name, parts } = types.symbols.ofType(type);
  const values = type.members.map(({ value }) => value);
  const rows = values.map((value, index) => ({
    name: parts[index] as string,
    rest: `${name} = ${typeof value === 'string' ? stringLiteral(value) : value}`,
  }));
  const base = typeof values[0] === 'number' ? 'int64' : 'string';
  return {
    declarations: [
      [...comment([`${name} is an enum.`, ...type.doc]), `type ${name} ${base}`],
      [...comment([`The values of ${name}.`]), 'const (', ...indent(aligned(rows)), ')'],
    ],
    registration: [call(`contract.Named[${name}]`, call('contract.OneOf', ...values.map(jsonLiteral)))],
  };
}

function declareUnion(type: Of<'union'>, types: GoTypes): TypeCode {
  const { name, parts } = types.symbols.ofType(type);
  const marker = `is${name}()`;
  const variants = new Map(type.variants.map((variant, index) => [parts[index] as string, variant.type]));
  const doc = comment([`${name} is one of these types: ${[...variants.keys()].join(', ')}.`, ...type.doc]);
  const code: TypeCode = {
    declarations: [[...doc, ...typeBlock(`type ${name} interface`, [marker])]],
    registration: [],
  };
  for (const [variant, content] of variants) {
    if (!types.symbols.isDefinedType(content)) {
      const wrapper = declareWrapper(variant, content, name, types);
      code.declarations.push(...wrapper.declarations);
      code.registration.push(...wrapper.registration);
    }
    code.declarations.push(func(`func (${variant}) ${marker}`, []));
  }
  const samples = [...variants].map(([variant, content]) => {
    const definition = types.symbols.definitionOf(content);
    return definition?.kind === 'enum' ? (types.symbols.ofType(definition).parts[0] as string) : `${variant}{}`;
  });
  code.registration.push(
    type.discriminator === undefined
      ? call(`contract.Union[${name}]`, ...samples)
      : call(`contract.DiscriminatedUnion[${name}]`, stringLiteral(type.discriminator), ...samples),
  );
  return code;
}

function declareWrapper(name: string, content: Type, union: string, types: GoTypes): TypeCode {
  if (content.kind === 'literal') {
    const literal = jsonLiteral(content.value);
    return {
      declarations: [[...comment([`${name} is the variant ${literal} of ${union}.`]), `type ${name} struct{}`]],
      registration: [call(`contract.Literal[${name}]`, literal)],
    };
  }
  const struct = typeBlock(`type ${name} struct`, [`Value ${types.of(content)}`]);
  return {
    declarations: [[...comment([`${name} is a variant of ${union}.`]), ...struct]],
    registration: [call(`contract.Wrapper[${name}]`, ...rulesOf(content, types))],
  };
}

/** A scalar gets a Go alias, so that it needs no conversion. A slice or a map may contain itself, so it cannot. */
function declareAlias(type: Of<'alias'>, types: GoTypes): TypeCode {
  const { name, extra } = types.symbols.ofType(type);
  const base = types.of(type.type);
  const rules = rulesOf(type.type, types);
  const doc = comment([`${name} is a kind of ${base}.`, ...type.doc]);
  if (types.symbols.isDefinedType({ kind: 'named', name: type.name })) {
    return {
      declarations: [[...doc, `type ${name} ${base}`]],
      registration: [call(`contract.Named[${name}]`, ...rules)],
    };
  }
  const variable = rules.length > 0 ? [[`var ${extra} = ${call('contract.All', ...rules)}`]] : [];
  return { declarations: [[...doc, `type ${name} = ${base}`], ...variable], registration: [] };
}
