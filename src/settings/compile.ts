import { type CleanSchema, clean, ignoresRefSiblings, SOURCE } from './drafts.js';
import { formatNamed, registerFormat } from './formats.js';
import { hasInfinity } from './numbers.js';
import { portablePattern } from './patterns.js';
import { References, type Scope } from './references.js';
import {
  childrenAt,
  closureOf,
  findDefault,
  type JsonObject,
  MARKS,
  mapValues,
  ONE_SCHEMA,
  type Rules,
  SCHEMA_LISTS,
  SCHEMA_MAPS,
  subschemasOf,
} from './rules.js';

/** Turns a plugin's JSON Schema into rules. Throws if the schema cannot be used. */
export function compile(json: JsonObject): Rules {
  const root = link(clean(json), ignoresRefSiblings(json));
  const all = closureOf([root], subschemasOf);
  for (const rules of all) adaptPatterns(rules);
  for (const rules of all) {
    adaptFormat(rules);
    adaptCoercion(rules);
    // The source is shown as JSON, where this default would be null.
    if (hasInfinity(rules.default)) delete rules.source.default;
    // A required setting that has a default is never missing.
    rules.required &&= rules.required.filter((key) => !findDefault(childrenAt(rules, key)));
  }
  spreadMarks(closureOf([root], subschemasOf));
  return root;
}

/** Puts each reference's target in its place. A schema is linked once for each scope of dynamic anchors. */
function link(root: CleanSchema, ignoresSiblings: boolean): Rules {
  const references = new References(root);
  const linked = new Map<Scope, Map<CleanSchema, Rules>>();
  // A queue, because a chain of references can be deeper than the stack.
  const pending: [Rules, CleanSchema, Scope][] = [];

  function rulesOf(schema: CleanSchema, outer: Scope): Rules {
    const known = linked.get(outer) ?? new Map<CleanSchema, Rules>();
    let rules = known.get(schema);
    if (!rules) {
      rules = marked(schema[SOURCE]);
      linked.set(outer, known.set(schema, rules));
      pending.push([rules, schema, references.enter(schema, outer)]);
    }
    return rules;
  }

  const rootRules = rulesOf(root, new Map());
  for (const [rules, schema, scope] of pending) {
    const own = ignoresSiblings && schema.$ref !== undefined ? { default: schema.default } : keywordsOf(schema);
    const inScope = (each: unknown): Rules => rulesOf(each as CleanSchema, scope);
    Object.assign(rules, { ...own, ...rules });
    for (const keyword of ONE_SCHEMA) rules[keyword] &&= inScope(rules[keyword]);
    for (const keyword of SCHEMA_LISTS) rules[keyword] &&= rules[keyword].map(inScope);
    for (const keyword of SCHEMA_MAPS) rules[keyword] &&= mapValues(rules[keyword], inScope);
    const targets = references.targetsOf(schema, scope).map(inScope);
    if (targets.length > 0) rules.allOf = [...targets, ...(rules.allOf ?? [])];
  }
  return rootRules;
}

function marked(source: JsonObject): Rules {
  return {
    source,
    holds: new Set(),
    secret: source.secret === true || source.writeOnly === true || source.format === 'password',
    fixed: source.editable === false,
    preprocessed: source.preprocessed === true,
    defaulted: source.default !== undefined,
  };
}

/** The keywords without those that `References` has dealt with, and with a tuple in the form of draft 2020-12. */
function keywordsOf({ additionalItems, ...schema }: CleanSchema): JsonObject {
  const keywords = Object.fromEntries(Object.entries(schema).filter(([keyword]) => !keyword.startsWith('$')));
  return Array.isArray(schema.items) ? { ...keywords, prefixItems: schema.items, items: additionalItems } : keywords;
}

function adaptPatterns(rules: Rules): void {
  if (typeof rules.pattern === 'string') rules.pattern = portablePattern(rules.pattern);
  const entries = Object.entries(rules.patternProperties ?? {}).map(([pattern, child], index) => {
    const portable = portablePattern(pattern);
    if (portable !== undefined) return [portable, child];
    // Any key may match a pattern that the host cannot run. So every key is allowed, and has the marks of the child.
    return [`^|${index}`, { ...marked({}), anyOf: [marked({}), child] }];
  });
  rules.patternProperties &&= Object.fromEntries(entries);
}

function adaptFormat(rules: Rules): void {
  const { format, pattern, allOf = [] } = rules;
  if (typeof format !== 'string') return;
  rules.formatName = format;
  // A pattern beside a format is the plugin's own definition of the format.
  rules.format = pattern === undefined || format === 'email' ? registerFormat(format) : undefined;
  // zod lists the patterns of one string in `allOf`.
  if (formatNamed(format)) for (const each of allOf) each.formatName ??= format;
}

/** `z.coerce.number()` has no type, and reads null as 0. But a key that has no value in a file is not set. */
function adaptCoercion(rules: Rules): void {
  const namesTypes = ['type', 'enum', 'const', 'not', ...SCHEMA_LISTS].some((keyword) => rules[keyword] !== undefined);
  if (rules.preprocessed && !namesTypes) rules.not = { ...marked({ type: 'null' }), type: ['null'] };
}

function spreadMarks(all: readonly Rules[]): void {
  const parents = new Map<Rules, Rules[]>(all.map((rules) => [rules, []]));
  for (const rules of all) for (const child of subschemasOf(rules)) parents.get(child)?.push(rules);
  for (const mark of MARKS) {
    const marking = all.filter((rules) => rules[mark]);
    for (const rules of closureOf(marking, (each) => parents.get(each) ?? [])) rules.holds.add(mark);
  }
}
