import type { Logger } from 'pino';
import { type Client, type Method, noop, outsideRequest, type Schema, valueSchema, type wire } from '#core';
import { type Side, silentDifferences } from './schema-drift.js';

const INSPECT_TIMEOUT_MS = 30_000;
/** A longer schema from a plugin is not parsed, because that would stall the host. */
const MAX_SCHEMA_LENGTH = 2 ** 18;
const MAX_LISTED = 10;

/** Warns if a plugin was built with a version of a contract that would be misread in silence. No call waits for it. */
export class ContractCheck {
  readonly #seen = new WeakSet<Method>();
  readonly #askedPaths = new Set<string>();

  constructor(
    private readonly inspector: () => Client<typeof wire.Inspector>,
    private readonly log: { readonly logger: Logger },
  ) {}

  /** For a method whose schema in the plugin may differ. Each method is compared once. */
  note(method: Method): void {
    if (this.#seen.has(method)) return;
    this.#seen.add(method);
    // A plugin need not have an Inspector, and a schema need not have a JSON Schema.
    if (!this.#askedPaths.has(method.path)) outsideRequest(() => this.#compare(method)).catch(noop);
  }

  async #compare(method: Method): Promise<void> {
    const { contract, name, path } = method;
    const before = schemasOf(method);
    if (!/"(properties|default)":/.test(JSON.stringify(before))) return;
    this.#askedPaths.add(path);
    const { methods } = await this.inspector().inspect({}, { timeoutMs: INSPECT_TIMEOUT_MS });
    const theirs = methods.find((each) => each.contract === contract && each.name === name);
    const differencesFrom = (ours: Record<Side, unknown>): string[] => [
      ...silentDifferences('input', ours.input, parsed(theirs?.inputSchema)),
      ...silentDifferences('output', ours.output, parsed(theirs?.outputSchema)),
    ];
    // A default that is computed, such as the time, has another value by now, and is no difference.
    const stillFound = new Set(differencesFrom(schemasOf(method)));
    const found = differencesFrom(before).filter((each) => stillFound.has(each));
    if (found.length === 0) return;
    const more = found.length > MAX_LISTED ? [`And ${found.length - MAX_LISTED} more.`] : [];
    const sentences = [...found.slice(0, MAX_LISTED).map((difference) => `It ${difference}.`), ...more];
    this.log.logger.warn(
      `The plugin has another version of ${contract}.${name} than the application. ${sentences.join(' ')} ` +
        "Build the plugin again with the application's contract. In Python or Go, run `outrigger generate` first.",
    );
  }
}

function schemasOf({ input, output }: Method): Record<Side, unknown> {
  return { input: valueSchema(input.schema as Schema), output: output.schema && valueSchema(output.schema) };
}

function parsed(schema = ''): unknown {
  return schema === '' || schema.length > MAX_SCHEMA_LENGTH ? undefined : JSON.parse(schema);
}
