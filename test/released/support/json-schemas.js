import { load } from './builds.js';

/** A build's JSON Schema of the `plugin` or the `host` file, as a graph of graphs.js. */
export function schemaOf(build, kind) {
  return nodeOf([load(build, `@outrigger/host/schemas/${kind}.schema.json`)]);
}

function nodeOf(schemas) {
  const parts = () => {
    const schemasByStep = new Map();
    for (const [step, schema] of schemas.flatMap((each) => [...stepsOf(each)])) {
      schemasByStep.set(step, [...(schemasByStep.get(step) ?? []), schema ?? {}]);
    }
    return new Map([...schemasByStep].map(([step, inner]) => [step, nodeOf(inner)]));
  };
  return { id: JSON.stringify(schemas), parts };
}

function* stepsOf(schema) {
  if (schema.$ref) throw new Error(`The schema has a $ref, which is not followed: ${schema.$ref}`);
  for (const alternative of schema.anyOf ?? schema.oneOf ?? []) yield* stepsOf(alternative);
  for (const [name, member] of Object.entries(schema.properties ?? {})) yield [`.${name}`, member];
  for (const item of [schema.items ?? []].flat()) yield ['[]', item];
  if (schema.additionalProperties) yield ['[key]', schema.additionalProperties];
  const values = 'const' in schema ? [schema.const] : schema.enum;
  if (values) for (const value of values) yield [` = ${JSON.stringify(value)}`];
  else for (const type of [schema.type ?? []].flat()) yield [`: ${type === 'integer' ? 'number' : type}`];
}
