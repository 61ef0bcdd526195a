import type { Implementation } from '../contract/context.js';
import { implement } from '../contract/implement.js';
import { valueSchema } from '../contract/json-schema.js';
import type { Codec } from '../contract/method.js';
import { Inspector } from '../contract/services.gen.js';

/** Describes the methods of the zod contracts among `provided`, when a tool asks. */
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

/** A schema from zod/mini cannot describe itself, and its method can be called all the same. */
function describe({ schema }: Codec): string {
  try {
    return schema ? JSON.stringify(valueSchema(schema)) : '';
  } catch {
    return '';
  }
}
