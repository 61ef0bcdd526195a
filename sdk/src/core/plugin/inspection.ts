import type { Implementation } from '../contract/context.js';
import { implement } from '../contract/implement.js';
import { valueSchema } from '../contract/json-schema.js';
import type { Schema } from '../contract/schema.js';
import { Inspector } from '../contract/services.gen.js';

/** The Inspector service, which describes the methods of the zod contracts in `provided` to tools. */
export function inspectorOf(provided: readonly Implementation[]): Implementation {
  return implement(Inspector, {
    inspect: () => ({
      methods: provided
        .filter(({ contract }) => contract['~source'].from === 'zod')
        .flatMap(({ contract }) => contract['~methods'])
        .map(({ contract, name, kind, idempotent, input, output, errors = [] }) => ({
          contract,
          name,
          kind,
          idempotent,
          inputSchema: describe(input.schema),
          outputSchema: describe(output.schema),
          errors: errors.map((error) => ({ name: error.name, detailsSchema: describe(error['~details']) })),
        })),
    }),
  });
}

/** Empty if the schema has no JSON Schema, as with zod/mini. The method can still be called. */
function describe(schema: Schema | undefined): string {
  try {
    return schema ? JSON.stringify(valueSchema(schema)) : '';
  } catch {
    return '';
  }
}
