import type { Implementation } from '../contract/context.js';
import { implement } from '../contract/implement.js';
import { valueSchemaText } from '../contract/json-schema.js';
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
          inputSchema: valueSchemaText(input.schema),
          outputSchema: valueSchemaText(output.schema),
          errors: errors.map((error) => ({ name: error.name, detailsSchema: valueSchemaText(error['~details']) })),
        })),
    }),
  });
}
