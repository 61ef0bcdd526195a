import { join } from 'node:path';
import { SettingsSchema } from '../../dist/settings/schema.js';

export const objectOf = (properties, more) => ({ type: 'object', properties, ...more });
export const ref = (name) => ({ $ref: `#/$defs/${name}` });
export const STRING = { type: 'string' };
export const INTEGER = { type: 'integer' };
export const NULL = { type: 'null' };
/** As pydantic describes a `SecretStr`. */
export const SECRET = { type: 'string', format: 'password', writeOnly: true };

const textOf = (schema) => (typeof schema === 'string' ? schema : JSON.stringify(schema));

export function schemaOf(schema) {
  return new SettingsSchema('p', textOf(schema));
}

/** The host's messages about `values`. Empty if the host accepts them. */
export function mistakesOf(schema, values) {
  const settings = schemaOf(schema);
  try {
    settings.check({ values });
    return [];
  } catch (error) {
    return error.details.issues.map(({ message }) => message);
  }
}

/** Options for a plugin that has this JSON Schema and no SDK. */
export function withSchema(schema) {
  return { command: 'node', args: [join(import.meta.dirname, 'programs', 'plugin.js'), textOf(schema)] };
}
