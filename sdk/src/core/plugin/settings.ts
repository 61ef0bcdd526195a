import type { ZodType } from 'zod';
import type { PluginContext } from '../contract/context.js';
import { plainSchema } from '../contract/json-schema.js';
import { type Schema, ValidationError, validate } from '../contract/schema.js';
import { PluginError } from '../errors/plugin-error.js';
import { messageOf } from '../text.js';
import { rejectDefinition } from './definition.js';
import { mistakesOf } from './setting-mistakes.js';

const MAX_CACHED_STEPS = 100;

/** One set of values that the plugin's schema has accepted. */
export interface ParsedSettings {
  readonly given: object;
  readonly read: PluginContext['settings'];
  /** A cache of these values with a step's settings on top, by the JSON of the step's settings. */
  readonly steps: Map<string, ParsedSettings>;
}

/** The settings of a plugin, as the plugin sees them. */
export class Settings {
  /** The JSON Schema that is sent to the host. Empty if the plugin has no settings. */
  readonly schemaJson: string;
  current: ParsedSettings | undefined;

  constructor(private readonly schema: Schema | undefined) {
    this.schemaJson = schema ? describe(schema) : '';
  }

  readonly read: PluginContext['settings'] = (schema) => {
    if (this.current) return this.current.read(schema);
    this.#assertOwnSchema(schema);
    throw new PluginError('UNAVAILABLE', 'The host has not sent the settings yet. Read them in start() or later.');
  };

  async accept(given: object): Promise<ParsedSettings> {
    try {
      const parsed = this.schema && (await parse(this.schema, given));
      const read = (schema: Schema): unknown => {
        this.#assertOwnSchema(schema);
        return parsed;
      };
      return { given, read, steps: new Map() };
    } catch (error) {
      const details = error instanceof ValidationError ? await this.#explain(error, given) : undefined;
      throw new PluginError('INVALID_CONFIG', messageOf(error), { details });
    }
  }

  async forStep(json: string): Promise<ParsedSettings> {
    const { given, steps } = this.current as ParsedSettings;
    const accepted = steps.get(json) ?? (await this.accept({ ...given, ...JSON.parse(json) }));
    if (steps.size < MAX_CACHED_STEPS) steps.set(json, accepted);
    return accepted;
  }

  async #explain({ issues }: ValidationError, given: object): Promise<object> {
    if (!isZod(this.schema)) return { issues };
    return { issues, mistakes: await mistakesOf(this.schema, structuredClone(given)).catch(() => []) };
  }

  #assertOwnSchema(schema: Schema): void {
    if (schema && schema === this.schema) return;
    throw new PluginError('INVALID_ARGUMENT', 'ctx.settings() needs the same schema object as the settings option.');
  }
}

function isZod(schema: unknown): schema is ZodType {
  return typeof (schema as Partial<ZodType>).safeParseAsync === 'function';
}

/** Parses a copy, because a transform may change its input, and each step parses the given values again. */
async function parse(schema: Schema, given: object): Promise<unknown> {
  const copy = structuredClone(given);
  if (!isZod(schema)) return validate(schema, copy);
  // `validate` would start an asynchronous schema twice.
  const { data, error } = await schema.safeParseAsync(copy);
  if (error) throw new ValidationError(error.issues);
  return data;
}

function describe(schema: Schema): string {
  let described: Record<string, unknown>;
  try {
    described = plainSchema(schema);
  } catch (cause) {
    rejectDefinition(`settings must contain only JSON values: ${messageOf(cause)}.`, cause);
  }
  if (described.type !== 'object' && described.$ref === undefined) {
    rejectDefinition('settings must be a z.object({ … }).');
  }
  // Asks the host for the given values alone, and to leave the verdict on them to the schema.
  return JSON.stringify({ ...described, parsedByPlugin: true });
}
