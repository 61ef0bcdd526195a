import { z } from 'zod';

type JsonSchema = z.core.JSONSchema.BaseSchema;

const tagged = (description: string, tag: string, content: JsonSchema, more = {}): JsonSchema => ({
  description,
  type: 'object',
  properties: { [tag]: content, ...more },
  required: [tag],
  additionalProperties: false,
});

const BLOB: JsonSchema = { type: 'integer', minimum: 0 };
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

/**
 * The JSON Schema of the `json` of a Value that a zod schema accepts. The receiver validates, so in both directions
 * what travels is the schema's input. What only code can check, such as a refinement, is allowed.
 */
export function valueSchema(schema: z.core.$ZodType): JsonSchema {
  return z.toJSONSchema(schema, {
    io: 'input',
    unrepresentable: 'any',
    override({ zodSchema, jsonSchema }) {
      const { def } = zodSchema._zod;
      const replacement = asTagged(zodSchema);
      if (replacement && def.type === 'literal') for (const key of ['type', 'const', 'enum']) delete jsonSchema[key];
      Object.assign(jsonSchema, { ...replacement, ...jsonSchema });
      if ('defaultValue' in def && !z.json().safeParse(def.defaultValue).success) delete jsonSchema.default;
      // A pattern would lose its flags, and then refuse what the schema accepts.
      const rules = [def, ...(def.checks ?? []).map((check) => check._zod.def)] as { pattern?: RegExp }[];
      if (rules.some(({ pattern }) => pattern?.flags)) {
        for (const key of ['pattern', 'allOf', 'format']) delete jsonSchema[key];
      }
    },
  });
}

function asTagged({ _zod: { def, bag } }: z.core.$ZodTypes): JsonSchema | undefined {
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
      return CLASSES.get((bag as { Class?: { name: string } }).Class?.name);
    case 'literal':
      if (!def.values.some((value) => typeof value === 'bigint' || value === undefined)) return undefined;
      return { anyOf: def.values.map(literal) };
    default:
      return undefined;
  }
}

function literal(value: z.core.util.Literal): JsonSchema {
  if (typeof value === 'bigint') return tagged(`${value}n`, '$bigint', { const: String(value) });
  return value === undefined ? NOTHING : { const: value };
}
