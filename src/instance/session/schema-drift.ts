// Finds what a plugin with another version of a schema would misread with no error. Any other difference fails a call.
import { isDeepStrictEqual } from 'node:util';
import { isPlainObject, quote } from '#core';

type Node = Readonly<Record<string, unknown>>;

/** The plugin's schema can be anything, so the work has a limit. */
const MAX_STEPS = 20_000;
const MAX_DEPTH = 32;

/** Compares two JSON Schemas of an input. Each result completes a sentence about the plugin. */
export function silentDifferences(application: unknown, plugin: unknown): string[] {
  return new Comparison(nodeOf(application), nodeOf(plugin)).differences;
}

class Comparison {
  readonly differences: string[] = [];
  /** The pairs that have been compared, since a schema can contain itself. */
  readonly #seen = new Map<Node, Set<Node>>();
  #steps = 0;

  constructor(
    private readonly ourRoot: Node,
    private readonly theirRoot: Node,
  ) {
    this.#compare(ourRoot, theirRoot, []);
  }

  #compare(ours: unknown, theirs: unknown, path: readonly string[]): void {
    if (!isPlainObject(ours) || !isPlainObject(theirs) || path.length > MAX_DEPTH) return;
    const ourOptions = this.#optionsOf(ours, this.ourRoot, 0);
    const theirOptions = this.#optionsOf(theirs, this.theirRoot, 0);
    const [ourDefault, theirDefault] = [ours, theirs].map((node, side) =>
      'default' in node ? node.default : targetOf(node, side === 0 ? this.ourRoot : this.theirRoot)?.default,
    );
    if (!isDeepStrictEqual(ourDefault, theirDefault)) {
      const place = path.length > 0 ? quote(path.join('.')) : 'the input';
      const difference = `has ${defaultText(theirDefault)} for ${place}`;
      this.differences.push(`${difference}, where the application has ${defaultText(ourDefault)}`);
    }
    for (const option of ourOptions) {
      const counterpart = this.#counterpartOf(option, theirOptions);
      if (counterpart && this.#isNew(option, counterpart)) this.#compareParts(option, counterpart, path);
    }
  }

  #compareParts(ours: Node, theirs: Node, path: readonly string[]): void {
    const theirFields = nodeOf(theirs.properties);
    // An object that says nothing about other keys removes them. One that refuses or keeps them loses nothing.
    const dropsOthers = 'properties' in theirs && !('additionalProperties' in theirs);
    for (const [key, field] of Object.entries(nodeOf(ours.properties))) {
      if (Object.hasOwn(theirFields, key)) this.#compare(field, theirFields[key], [...path, key]);
      else if (dropsOthers) this.differences.push(`drops the field ${quote([...path, key].join('.'))}`);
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
      this.#steps += ourFields.length + 1;
      if (this.#steps > MAX_STEPS) return undefined;
      const fields = nodeOf(option.properties);
      const shared = ourFields.filter(([key]) => Object.hasOwn(fields, key));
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

/** False if both fields allow only some values, and none in common. */
function mayAgree(ours: unknown, theirs: unknown): boolean {
  const valuesOf = (node: Node): unknown[] => ('const' in node ? [node.const] : listOf(node.enum));
  const [first, second] = [valuesOf(nodeOf(ours)), new Set(valuesOf(nodeOf(theirs)))];
  return first.length === 0 || second.size === 0 || first.some((value) => second.has(value));
}

function defaultText(value: unknown): string {
  if (value === undefined) return 'no default';
  return `the default ${quote(typeof value === 'string' ? value : JSON.stringify(value))}`;
}
