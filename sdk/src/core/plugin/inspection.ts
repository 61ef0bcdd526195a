import type { Implementation } from '../contract/context.js';
import { implement } from '../contract/implement.js';
import { valueSchema } from '../contract/json-schema.js';
import type { Codec } from '../contract/method.js';
import { Inspector } from '../contract/services.gen.js';

/** The Inspector service, which describes the methods of the zod contracts in `provided` to tools. */
export function inspectorOf(provided: readonly Implementation[]): Implementation {
  return implement(Inspector, {
    inspect: () => ({
      methods: provided
        .filter(({ contract }) => contract['~source'].from === 'zod')
        .flatMap(({ contract }) => contract['~methods'])
        .map(({ contract, name, kind, idempotent, input, output }) => ({
          contract,
          name,
          kind,
          idempotent,
          inputSchema: describe(input),
          outputSchema: describe(output),
        })),
    }),
  });
}

/** Empty if the schema has no JSON Schema, as with zod/mini. The method can still be called. */
function describe({ schema }: Codec): string {
  try {
    return schema ? JSON.stringify(valueSchema(schema)) : '';
  } catch {
    return '';
  }
}
