// Writes schemas/ from the schemas that the host itself reads with. `npm run schemas` runs this, and a test compares.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { configSchema } from '../dist/host/spec/config-file.js';
import { manifestSchema } from '../dist/host/spec/manifest.js';

/** @type {z.core.JSONSchema.JSONSchema} */
const COMMAND = { anyOf: [{ type: 'string' }, { type: 'array', minItems: 1, items: { type: 'string' } }] };

/** @param {z.ZodType} schema */
function convert(schema) {
  return z.toJSONSchema(schema, {
    io: 'input',
    target: 'draft-7',
    override({ jsonSchema: { properties } }) {
      if (properties?.command) properties.command = COMMAND;
    },
  });
}

const schemas = {
  'plugin.schema.json': {
    title: 'Outrigger plugin manifest',
    ...convert(manifestSchema('.')),
    anyOf: [{ required: ['command'] }, { required: ['platforms'] }, { required: ['url'] }],
  },
  'host.schema.json': { title: 'Outrigger host configuration', ...convert(configSchema('.')) },
};
const [, , dir = join(import.meta.dirname, '..', 'schemas')] = process.argv;
for (const [name, schema] of Object.entries(schemas)) writeFileSync(join(dir, name), JSON.stringify(schema, null, 2));
