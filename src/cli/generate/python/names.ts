import type { ContractModel, Model } from '../model/model.js';
import { NameScope, withCodes, wordsOf } from '../names.js';

export const KEYWORDS = (
  'False None True and as assert async await break class continue def del elif else except finally for from global ' +
  'if import in is lambda nonlocal not or pass raise return try while with yield'
).split(' ');

/** What the generated module imports, and the names that linters refuse because they look like digits. */
const IN_MODULE = ['Annotated', 'Literal', 'TypeAliasType', 'Unpack', 'I', 'O'];

/** A field or a method hides a module of the same name from the annotations after it. */
const IN_CLASS = ['schema', 'self', 'cls', 'l'];

const IN_MODEL = [
  ...'construct copy dict from_orm json mro other_keys parse_file parse_obj parse_raw register'.split(' '),
  ...'schema_json update_forward_refs validate'.split(' '),
  ...(
    'computed_fields config construct copy dump dump_json extra fields fields_set json_schema parametrized_name ' +
    'post_init rebuild validate validate_json validate_strings'
  )
    .split(' ')
    .map((name) => `model_${name}`),
];

/** The package that `outrigger new` generates. */
export const SCAFFOLD_PACKAGE = 'api';
const IN_CONTRACT = ['abc', 'partial', SCAFFOLD_PACKAGE];

/** `prefix` goes before a name that starts with a digit. */
export function snakeCase(text: string, prefix: string): string {
  const name = wordsOf(text).join('_').toLowerCase();
  return /^[a-z]/.test(name) ? name : [prefix, name].filter(Boolean).join('_');
}

/** A name for each key. A reserved name gets an underscore, as PEP 8 says. */
function namesFor(keys: readonly string[], convert: (key: string) => string, reserved: string[]): Map<string, string> {
  const wanted = keys.map((key) => ({ name: convert(key), identity: key }));
  const names = withCodes(wanted, '_').map((name) => (reserved.includes(name) ? `${name}_` : name));
  const scope = new NameScope(reserved);
  return new Map(keys.map((key, index) => [key, scope.take(names[index] as string)]));
}

export function fieldNames(keys: readonly string[]): Map<string, string> {
  return namesFor(keys, (key) => snakeCase(key, 'field'), [...KEYWORDS, ...IN_CLASS, ...IN_MODEL]);
}

export function methodNames({ methods }: ContractModel): Map<string, string> {
  const keys = methods.map(({ key }) => key);
  return namesFor(keys, (key) => snakeCase(key, 'method'), [...KEYWORDS, ...IN_CLASS, ...IN_CONTRACT]);
}

/** The names at the top of the generated module. The schema's own names come before any that are derived. */
export class ModuleNames {
  readonly #names: Map<string, string>;
  readonly #scope: NameScope;

  constructor({ types, contracts, topics, errors }: Model) {
    const given = [...types, ...contracts, ...topics, ...errors].map(({ name }) => name);
    this.#names = namesFor(given, (name) => name, [...KEYWORDS, ...IN_MODULE]);
    this.#scope = new NameScope([...KEYWORDS, ...IN_MODULE, ...this.#names.values()]);
  }

  of(name: string): string {
    return this.#names.get(name) as string;
  }

  derive(wanted: string): string {
    return this.#scope.take(wanted);
  }
}
