// Finds what two versions of a schema would misread with no error. Any other difference fails a call.
import { isDeepStrictEqual } from 'node:util';
import { clip, isPlainObject, printable, quote } from '#core';

export type Side = 'input' | 'output';
type Node = Readonly<Record<string, unknown>>;

/** The plugin's schema can be anything, so the work has a limit. */
const MAX_STEPS = 20_000;
const MAX_DEPTH = 32;
const MAX_DEFAULT_BYTES = 100;

/** Compares two JSON Schemas of an input or a result. Each difference completes a sentence about the plugin. */
export function silentDifferences(side: Side, application: unknown, plugin: unknown): string[] {
  return [...new Comparison(side, nodeOf(application), nodeOf(plugin)).differences];
}

class Comparison {
  readonly differences = new Set<string>();
  /** The pairs that have been compared, since a schema can contain itself. */
  readonly #seen = new Map<Node, Set<Node>>();
  #steps = 0;

  constructor(
    private readonly side: Side,
    private readonly ourRoot: Node,
    private readonly theirRoot: Node,
  ) {
    this.#compare(ourRoot, theirRoot, []);
  }

  #compare(ours: unknown, theirs: unknown, path: readonly string[]): void {
    if (!isPlainObject(ours) || !isPlainObject(theirs) || path.length > MAX_DEPTH || this.#steps > MAX_STEPS) return;
    const ourOptions = this.#optionsOf(ours, this.ourRoot, 0);
    const theirOptions = this.#optionsOf(theirs, this.theirRoot, 0);
    if (this.side === 'input') this.#compareDefaults(ours, theirs, path);
    for (const option of ourOptions) {
      const counterpart = this.#counterpartOf(option, theirOptions);
      if (counterpart && this.#isNew(option, counterpart)) this.#compareParts(option, counterpart, path);
    }
  }

  #compareDefaults(ours: Node, theirs: Node, path: readonly string[]): void {
    const [ourDefault, theirDefault] = [defaultOf(ours, this.ourRoot), defaultOf(theirs, this.theirRoot)];
    if (isDeepStrictEqual(ourDefault, theirDefault)) return;
    const difference = `has ${defaultText(theirDefault)} for ${placeOf(path)}`;
    this.differences.add(`${difference}, where the application has ${defaultText(ourDefault)}`);
  }

  #compareKeys(ours: Node, theirs: Node, path: readonly string[]): void {
    const [ourFields, theirFields] = [nodeOf(ours.properties), nodeOf(theirs.properties)];
    const lacking = Object.keys(ourFields).filter((key) => !Object.hasOwn(theirFields, key));
    const field = (key: string): string => quote([...path, key].join('.'));
    if (this.side === 'input' && dropsOtherKeys(theirs)) {
      for (const key of lacking) this.differences.add(`drops the field ${field(key)}`);
      if (ours.additionalProperties) this.differences.add(`drops the other keys of ${placeOf(path)}`);
    }
    // A result may gain or lose an optional field with no harm. Both at once is what a new name looks like.
    if (this.side === 'output' && dropsOtherKeys(ours) && lacking[0] !== undefined) {
      const unknown = Object.keys(theirFields).find((key) => !Object.hasOwn(ourFields, key));
      if (unknown === undefined) return;
      this.differences.add(`returns ${field(unknown)}, which the application drops, and never ${field(lacking[0])}`);
    }
  }

  #compareParts(ours: Node, theirs: Node, path: readonly string[]): void {
    this.#compareKeys(ours, theirs, path);
    const theirFields = nodeOf(theirs.properties);
    for (const [key, field] of Object.entries(nodeOf(ours.properties))) {
      if (Object.hasOwn(theirFields, key)) this.#compare(field, theirFields[key], [...path, key]);
    }
    this.#compare(ours.items, theirs.items, [...path, '[]']);
    this.#compare(ours.additionalProperties, theirs.additionalProperties, [...path, '*']);
    for (const [index, item] of listOf(ours.prefixItems).entries()) {
      this.#compare(item, listOf(theirs.prefixItems)[index], [...path, String(index)]);
    }
  }

  /** The schema itself, or the options of a union, with references followed. */
  #optionsOf(node: Node, root: Node, depth: number): Node[] {
    if (++this.#steps > MAX_STEPS || depth > MAX_DEPTH) return [];
    const target = targetOf(node, root);
    const options = target ? [target] : listOf(node.anyOf ?? node.oneOf);
    return options.length > 0 ? options.flatMap((option) => this.#optionsOf(nodeOf(option), root, depth + 1)) : [node];
  }

  /** Of the options with the same type and no other tag, the one that has most of our fields. */
  #counterpartOf(ours: Node, options: readonly Node[]): Node | undefined {
    const ourFields = Object.entries(nodeOf(ours.properties));
    let best: { option: Node; shared: number } | undefined;
    for (const option of options) {
      const fields = nodeOf(option.properties);
      const shared = ourFields.filter(([key]) => Object.hasOwn(fields, key));
      this.#steps += shared.reduce((sum, [key]) => sum + valuesOf(fields[key]).length, ourFields.length + 1);
      if (this.#steps > MAX_STEPS) return undefined;
      const isAlike = option.type === ours.type && shared.every(([key, field]) => mayAgree(field, fields[key]));
      if (isAlike && shared.length > (best?.shared ?? -1)) best = { option, shared: shared.length };
    }
    return best?.option;
  }

  #isNew(ours: Node, theirs: Node): boolean {
    const others = this.#seen.get(ours) ?? new Set<Node>();
    if (others.has(theirs)) return false;
    this.#seen.set(ours, others.add(theirs));
    return true;
  }
}

function nodeOf(value: unknown): Node {
  return isPlainObject(value) ? value : {};
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function targetOf({ $ref }: Node, root: Node): Node | undefined {
  if (typeof $ref !== 'string') return undefined;
  return $ref === '#' ? root : nodeOf(nodeOf(root.$defs)[$ref.replace('#/$defs/', '')]);
}

function defaultOf(node: Node, root: Node): unknown {
  return 'default' in node ? node.default : targetOf(node, root)?.default;
}

/** An object that says nothing about other keys removes them. One that refuses or keeps them loses nothing. */
function dropsOtherKeys(node: Node): boolean {
  return 'properties' in node && !('additionalProperties' in node);
}

function valuesOf(schema: unknown): unknown[] {
  const node = nodeOf(schema);
  return 'const' in node ? [node.const] : listOf(node.enum);
}

function placeOf(path: readonly string[]): string {
  return path.length > 0 ? quote(path.join('.')) : 'the input';
}

/** False if both fields allow only some values, and none in common. */
function mayAgree(ours: unknown, theirs: unknown): boolean {
  const [first, second] = [valuesOf(ours), new Set(valuesOf(theirs))];
  return first.length === 0 || second.size === 0 || first.some((value) => second.has(value));
}

function defaultText(value: unknown): string {
  if (value === undefined) return 'no default';
  return `the default ${printable(clip(JSON.stringify(value), MAX_DEFAULT_BYTES))}`;
}
