import {
  allowsNothing,
  childrenAt,
  closureOf,
  conditionalsOf,
  type Mark,
  namesIn,
  type Rules,
  subschemasOf,
  withBranches,
} from './rules.js';

/** The marks of the top-level settings. A mark anywhere inside a setting applies to the whole setting. */
export class Fields {
  /** The rules of the object of settings, under any condition. */
  readonly #roots: Rules[];
  readonly #declared: Map<string, Rules[]>;
  /** The rules of the keys that have no name in the schema. */
  readonly #others: Rules[];
  readonly #allowsOthers: boolean;

  constructor(root: Rules) {
    this.#roots = closureOf([root], (rules) => [...withBranches([rules]), ...conditionalsOf(rules)]);
    const rulesOf = (key: string): Rules[] => this.#roots.flatMap((rules) => childrenAt(rules, key));
    this.#declared = new Map(namesIn(this.#roots).map((key) => [key, rulesOf(key)]));
    this.#others = this.#roots
      .flatMap(({ patternProperties = {}, additionalProperties = [], unevaluatedProperties = [] }) =>
        [Object.values(patternProperties), additionalProperties, unevaluatedProperties].flat(),
      )
      .filter((rules) => !allowsNothing(rules));
    const isClosed = this.#roots.some((rules) => rules.properties ?? rules.additionalProperties);
    this.#allowsOthers = this.#others.length > 0 || !isClosed;
  }

  has(key: string, mark: Mark): boolean {
    const declared = this.#declared.get(key);
    // An unknown key may be a misspelled secret.
    if (mark === 'secret' && !declared && !this.#allowsOthers) return true;
    return this.#roots.some((rules) => rules[mark]) || (declared ?? this.#others).some(({ holds }) => holds.has(mark));
  }

  /**
   * Makes the plugin's own schema fit to show: removes the values of secrets from it, and gives each secret setting
   * `secret: true`, however the plugin has marked it.
   */
  hideSecretsInSource(): void {
    const secretKeys = [...this.#declared.keys()].filter((key) => this.has(key, 'secret'));
    const others = this.#others.filter(({ holds }) => holds.has('secret'));
    const inside = closureOf([...secretKeys.flatMap((key) => this.#declared.get(key) ?? []), ...others], subschemasOf);
    for (const { source } of [...inside, ...this.#roots.filter(({ holds }) => holds.has('secret'))]) {
      for (const keyword of ['default', 'examples', 'example']) delete source[keyword];
    }
    for (const { properties = {} } of this.#roots) {
      for (const [key, { source }] of Object.entries(properties)) if (this.has(key, 'secret')) source.secret = true;
    }
  }
}
