import type { core } from 'zod';
import { toValue } from '../wire/value.js';
import type { Schema } from './schema.js';
import { instanceClassOf } from './zod-parts.js';

type JsonSchema = Record<string, unknown>;
type Converter = { input(options: object): JsonSchema };
type Path = readonly (string | number)[];
type Visit = { zodSchema: core.$ZodTypes; jsonSchema: JsonSchema };

const tagged = (description: string, tag: string, content: JsonSchema, more = {}): JsonSchema => ({
  description,
  type: 'object',
  properties: { [tag]: content, ...more },
  required: [tag],
  additionalProperties: false,
});

const BLOB = { type: 'integer', minimum: 0 };
const BYTES = 'Bytes: the index of a blob of the Value.';
const DATE = tagged('A date.', '$date', { type: 'string', format: 'date-time' });
const BIGINT = tagged('An integer of any size.', '$bigint', { type: 'string', pattern: '^-?\\d+$' });
const NAN = tagged('Not a number.', '$number', { const: 'NaN' });
const NOTHING = tagged('No value. If that is all there is, the JSON text is empty.', '$undefined', { const: true });
const CLASSES = new Map<unknown, JsonSchema>([
  ['Date', DATE],
  ['Uint8Array', tagged(BYTES, '$bytes', BLOB, { buffer: { type: 'boolean' } })],
  ['Buffer', { ...tagged(BYTES, '$bytes', BLOB, { buffer: { const: true } }), required: ['$bytes', 'buffer'] }],
]);

const SECRET_MARK = /"(secret|writeOnly)":true|"format":"password"/;

/**
 * The JSON Schema of a schema's input. Throws if the schema needs a type that JSON lacks, such as a Date. A part is
 * marked `preprocessed` if it may accept a value that its JSON Schema does not.
 */
export function plainSchema(schema: Schema): JsonSchema {
  const preprocessed: Path[] = [];
  const override = (visit: Visit & { path: Path }): void => {
    const { zodSchema, jsonSchema, path } = visit;
    const { def } = zodSchema._zod;
    dropFlaggedPatterns(visit);
    if ('coerce' in def && def.coerce) delete jsonSchema.type;
    if (jsonSchema.pattern) jsonSchema.format ??= timeFormatOf(zodSchema);
    if (def.type === 'pipe' && def.in._zod.def.type !== 'transform') copyMarks(def.out, jsonSchema);
    if (!preprocesses(zodSchema)) return;
    jsonSchema.preprocessed = true;
    preprocessed.push(path);
  };
  try {
    return convert(schema, { unrepresentable: 'throw', override });
  } catch (error) {
    // A type that JSON lacks is fine where the plugin makes it from JSON, as `z.coerce.date()` does.
    const notJson: { path: Path; message: string }[] = [];
    const unrepresentable = (site: (typeof notJson)[number]): string => {
      notJson.push(site);
      return 'any';
    };
    const converted = convert(schema, { unrepresentable, override });
    // An older zod does not say where such types are.
    if (notJson.length === 0) throw error;
    const isBelow = (path: Path, outer: Path): boolean => outer.every((key, index) => path[index] === key);
    const unfit = notJson.find(({ path }) => !preprocessed.some((outer) => isBelow(path, outer)));
    if (unfit) throw new Error(unfit.message);
    return converted;
  }
}

/** zod leaves these formats out where it differs from the standard. Beside a pattern, a format only names it. */
function timeFormatOf(zodSchema: core.$ZodTypes): string | undefined {
  const formats = rulesOf(zodSchema).map(({ format }) => format);
  if (formats.includes('datetime')) return 'date-time';
  return formats.includes('time') ? 'time' : undefined;
}

function preprocesses({ _zod: { def } }: core.$ZodTypes): boolean {
  if (def.type === 'catch' || ('coerce' in def && def.coerce)) return true;
  if (def.type === 'pipe' && def.in._zod.def.type === 'transform') return true;
  // `trim()` and `toLowerCase()` are such checks too. An object has passed its JSON Schema before any check runs.
  return def.type !== 'object' && (def.checks ?? []).some((check) => check._zod.def.check === 'overwrite');
}

/** Only the input of a pipe is described, so the marks are copied from its output. A secret may be deep inside it. */
function copyMarks(output: core.$ZodType, jsonSchema: JsonSchema): void {
  const { meta } = output as { meta?(): JsonSchema | undefined };
  if (!meta) return;
  if (meta.call(output)?.editable === false) jsonSchema.editable = false;
  if (SECRET_MARK.test(JSON.stringify(convert(output, { unrepresentable: 'any' })))) jsonSchema.secret = true;
}

/**
 * The JSON Schema of `Value.json`, for the values that `schema` accepts. The receiver validates, so both requests and
 * results travel as the schema's input. Rules that only code can check, such as refinements, are left out.
 */
export function valueSchema(schema: Schema): JsonSchema {
  const override = ({ zodSchema, jsonSchema }: Visit): void => {
    const { def } = zodSchema._zod;
    const replacement = asTagged(zodSchema);
    if (replacement && def.type === 'literal') deleteKeys(jsonSchema, ['type', 'const', 'enum']);
    Object.assign(jsonSchema, { ...replacement, ...jsonSchema });
    if ('defaultValue' in def && !isJson(def.defaultValue)) delete jsonSchema.default;
    dropFlaggedPatterns({ zodSchema, jsonSchema });
  };
  return convert(schema, { unrepresentable: 'any', override });
}

function convert(schema: Schema, libraryOptions: object): JsonSchema {
  const converter = (schema['~standard'] as { jsonSchema?: Converter }).jsonSchema;
  if (!converter) throw new Error('the schema cannot describe itself. Use zod 4.2 or later, and not zod/mini');
  return converter.input({ target: 'draft-2020-12', libraryOptions });
}

/** JSON Schema has no regex flags. Without its flags, a pattern would reject values that the schema accepts. */
function dropFlaggedPatterns({ zodSchema, jsonSchema }: Visit): void {
  if (!rulesOf(zodSchema).some(({ pattern }) => pattern?.flags)) return;
  deleteKeys(jsonSchema, jsonSchema.format === 'password' ? ['pattern', 'allOf'] : ['pattern', 'allOf', 'format']);
}

function rulesOf({ _zod: { def } }: core.$ZodTypes): { pattern?: RegExp; format?: string }[] {
  return [def, ...(def.checks ?? []).map((check) => check._zod.def)] as object[];
}

function deleteKeys(jsonSchema: JsonSchema, keys: readonly string[]): void {
  for (const key of keys) delete jsonSchema[key];
}

function isJson(value: unknown): boolean {
  try {
    return toValue(value).json === JSON.stringify(value);
  } catch {
    return false;
  }
}

function asTagged(schema: core.$ZodTypes): JsonSchema | undefined {
  const { def } = schema._zod;
  if ('coerce' in def && def.coerce) return undefined;
  switch (def.type) {
    case 'date':
      return DATE;
    case 'bigint':
      return BIGINT;
    case 'nan':
      return NAN;
    case 'undefined':
    case 'void':
      return NOTHING;
    case 'custom':
      return CLASSES.get(instanceClassOf(schema));
    case 'literal':
      if (!def.values.some((value) => typeof value === 'bigint' || value === undefined)) return undefined;
      return { anyOf: def.values.map(literal) };
    default:
      return undefined;
  }
}

function literal(value: unknown): JsonSchema {
  if (typeof value === 'bigint') return tagged(`${value}n`, '$bigint', { const: String(value) });
  return value === undefined ? NOTHING : { const: value };
}

/** `valueSchema` as text. Empty if the schema has no JSON Schema, as with zod/mini. */
export function valueSchemaText(schema: Schema | undefined): string {
  try {
    return schema ? JSON.stringify(valueSchema(schema)) : '';
  } catch {
    return '';
  }
}
