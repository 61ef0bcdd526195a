import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  type Pair,
  parseDocument,
  type Scalar,
  visit,
} from 'yaml';
import type { z } from 'zod';
import { messageOf, PluginError, type PluginErrorCode, quote } from '#core';
import { hasErrorCode } from '../os/file-errors.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { readHead } from '../os/small-file.js';
import { expectsText, findMistakes, issuesOf, withoutGluedValue } from './check.js';
import { decodeText, FileContentError } from './decode.js';
import { likelyCause } from './likely-cause.js';
import { expandVariables, linesWithVariables, typedValueOf } from './variables.js';

const MAX_BYTES = 2 ** 20;
const MAX_ALIASES = 100;
/** The parser takes seconds over a megabyte of short entries. */
const MAX_ENTRIES = 20_000;
/** For these keys an empty value is an error, so that an empty template variable cannot turn a protection off. */
const NEVER_BLANK = ['sha256', 'requireChecksum', 'sandbox', 'grants', 'enabled', 'trustedKeys'];

/** The parser's own messages for these quote the value, which may be a password. */
const VALUE_PROBLEMS: Record<string, { yaml: string; json: string }> = {
  TAG_RESOLVE_FAILED: {
    yaml: 'a value cannot be read. A value that begins with ! must be in quotes',
    json: 'a value is not in quotes, and is not a number, true, false or null',
  },
  BAD_DQ_ESCAPE: {
    yaml: 'a backslash in double quotes begins no known escape. Write it twice, or use single quotes',
    json: 'a backslash begins no known escape. Write it twice',
  },
};

/** Finds a value in its file. `place` is `file:line`, and `text` is the source text if the value is a scalar. */
export type Origin = (
  path: readonly PropertyKey[],
) => { place: string; text: string | undefined; isQuoted: boolean; hasVariable: boolean } | undefined;

/** For a kind of file that can have variables. */
interface VariableRules {
  /** The file has variables if this key has the value 2. */
  readonly versionKey: string;
  /** Whether the value at these keys is left as it is. */
  isExempt(path: readonly string[]): boolean;
}

interface Read<Value> {
  readonly value: Value;
  readonly origin: Origin;
  /** In a file of version 1, the lines that look as if they had a variable. */
  readonly unexpandedLines: readonly number[];
}

/** Reads a YAML or JSON file that a person has written. A mistake is reported with its file, line and cause. */
export async function readDocument<S extends z.ZodType>(
  path: string,
  schema: S,
  code: PluginErrorCode,
  variables?: VariableRules,
): Promise<Read<z.output<S>>> {
  try {
    const { bytes, size } = await readHead(path, MAX_BYTES);
    if (size > MAX_BYTES) throw new FileContentError(`it has ${size} bytes, and the limit is ${MAX_BYTES}.`);
    return parseText(decodeText(bytes), path, schema, variables);
  } catch (error) {
    const fault = machineFaultOf(error);
    if (fault) throw new PluginError('UNAVAILABLE', `${path} cannot be read: ${fault}.`, { cause: error });
    if (hasErrorCode(error, 'ENOENT'))
      throw new PluginError(code, `${path} does not exist (ENOENT).`, { cause: error });
    if (!(error instanceof FileContentError)) {
      throw new PluginError(code, `${path}: ${messageOf(error)}`, { cause: error });
    }
    const { line, message } = error;
    throw new PluginError(code, `${path}${line ? `:${line}` : ''}: ${message}`, { details: { path, line } });
  }
}

function parseText<S extends z.ZodType>(
  text: string,
  file: string,
  schema: S,
  variables: VariableRules | undefined,
): Read<z.output<S>> {
  const isJson = file.toLowerCase().endsWith('.json');
  if (text.split(/[\n,[{]|- /, MAX_ENTRIES + 1).length > MAX_ENTRIES) {
    throw new FileContentError(`it has more than ${MAX_ENTRIES} lines and items.`);
  }
  const lineCounter = new LineCounter();
  const lineOf = (node: unknown): number | undefined =>
    isNode(node) && node.range ? lineCounter.linePos(node.range[0]).line : undefined;
  // JSON is parsed as YAML too, for line numbers. `checkKeys` replaces `uniqueKeys`, which takes quadratic time.
  const options = { lineCounter, uniqueKeys: false, prettyErrors: false, merge: true, logLevel: 'error' } as const;
  const document = parseDocument(text, { ...options, schema: isJson ? 'json' : 'core' });
  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  if (error) {
    const { line } = lineCounter.linePos(error.pos[0]);
    const known = likelyCause(text, line, isJson);
    const general = error.code === 'MULTIPLE_DOCS' ? 'the file holds more than one document' : error.message;
    const why = VALUE_PROBLEMS[error.code]?.[isJson ? 'json' : 'yaml'] ?? general;
    throw new FileContentError(
      `this is not valid ${isJson ? 'JSON' : 'YAML'}: ${known?.why ?? why}.`,
      known?.line ?? line,
    );
  }
  if (document.contents === null) throw new FileContentError('it is empty.');
  checkKeys(document, lineOf);
  const expands = variables && document.get(variables.versionKey) === 2;
  const expanded = expands ? expandVariables(document, lineOf, variables.isExempt) : new Set<Scalar>();
  const unexpandedLines = variables && !expands ? linesWithVariables(document, lineOf) : [];
  coerceDocument(document, schema, expanded);

  const result = findMistakes(schema, toValue(document), 'key');
  const lineAt = (path: readonly PropertyKey[]): number | undefined => lineOf(nodeAt(document, path));
  const origin: Origin = (path) => {
    const line = lineAt(path);
    if (line === undefined) return undefined;
    const scalar = scalarAt(document, document.contents, path);
    return {
      place: `${file}:${line}`,
      text: scalar?.source,
      isQuoted: scalar?.type?.startsWith('QUOTE') ?? false,
      hasVariable: scalar !== undefined && expanded.has(scalar),
    };
  };
  if (!result.mistakes) return { value: result.value, origin, unexpandedLines };

  const known = isScalar(document.contents) ? likelyCause(text, 1, isJson) : undefined;
  if (known) throw new FileContentError(`${known.why}.`, known.line);
  const [first, ...others] = result.mistakes.map(({ path, message }) => ({
    message: message + quotingAdvice(message, origin(path)),
    line: lineAt(path),
  }));
  const rest = others.map(({ line, message }) => (line ? ` And on line ${line}, ${message}` : ` And ${message}`));
  throw new FileContentError(`${first?.message}${rest.join('')}`, first?.line);
}

/** Follows the message of a mistake, if the value only has to lose its quotes, or comes from a variable. */
export function quotingAdvice(message: string, found: ReturnType<Origin>): string {
  const { text = '', hasVariable } = found ?? {};
  if (hasVariable) return ' Its value comes from a variable.';
  const wanted = /must be ((?:an?|the) (whole )?(number)|true or false)/.exec(message);
  const fits = wanted && typeof typedValueOf(text) === (wanted[3] ? 'number' : 'boolean');
  return fits && found?.isQuoted ? ' Remove the quotes around the value, which make it text.' : '';
}

function toValue(document: Document): unknown {
  try {
    return document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (error) {
    throw new FileContentError(
      error instanceof ReferenceError ? 'its aliases would make it too large.' : `${messageOf(error)}.`,
    );
  }
}

function checkKeys(document: Document, lineOf: (node: unknown) => number | undefined): void {
  let aliases = 0;
  visit(document, {
    Alias(_key, alias, ancestors) {
      if (++aliases > MAX_ALIASES) {
        throw new FileContentError(`it has more than ${MAX_ALIASES} aliases.`, lineOf(alias));
      }
      const target = alias.resolve(document);
      if (!target)
        throw new FileContentError(
          'a value that begins with * is an alias, but no anchor has that name. Put it in quotes.',
          lineOf(alias),
        );
      if (ancestors.includes(target)) {
        throw new FileContentError('an alias is inside the value that it refers to.', lineOf(alias));
      }
    },
    Map(_key, map) {
      const seen = new Set<string>();
      for (const { key } of map.items) {
        const name = isScalar(key) ? String(key.value) : undefined;
        if (name === undefined) throw new FileContentError('a key must be plain text.', lineOf(key) ?? lineOf(map));
        if (name === '__proto__') throw new FileContentError('a key cannot be "__proto__".', lineOf(key));
        if (seen.has(name)) throw new FileContentError(`the key ${quote(name)} is given twice.`, lineOf(key));
        seen.add(name);
      }
    },
  });
}

/**
 * Reads the document as its author meant it. Where the schema expects text, `1.10` and `true` keep their source text. A
 * key with no value counts as not set. A variable is a number, true or false only where the schema takes no text.
 */
function coerceDocument(document: Document, schema: z.ZodType, expanded: ReadonlySet<Scalar>): void {
  const blanks = new Set<unknown>();
  for (const issue of issuesOf(schema, toValue(document))) {
    const pair = pairAt(document, issue.path);
    const node = pair?.value;
    const reached = expanded.size > 0 ? scalarAt(document, document.contents, issue.path) : undefined;
    if (reached && expanded.has(reached)) {
      const takesNoText = ['invalid_type', 'invalid_union', 'invalid_value'].includes(issue.code);
      if (takesNoText) reached.value = typedValueOf(String(reached.value)) ?? reached.value;
      continue;
    }
    if (!isScalar(node)) continue;
    if (node.value === null) {
      if (isPair(pair) && !NEVER_BLANK.includes(issue.path.at(-1) as string)) blanks.add(pair);
    } else if (expectsText(issue, node.source ?? '')) {
      node.value = node.source;
    }
  }
  visit(document, {
    Map(_key, map) {
      map.items = map.items.filter((pair) => !blanks.has(pair));
    },
  });
}

/** The key or list item at `path`, or else its nearest ancestor that exists. */
function nodeAt(document: Document, path: readonly PropertyKey[]): unknown {
  if (path.length === 0) return undefined;
  return pairAt(document, path)?.key ?? nodeAt(document, path.slice(0, -1));
}

/** The scalar at `path` below `node`, also if an alias or a merge key has brought it there. */
function scalarAt(document: Document, node: unknown, path: readonly PropertyKey[]): Scalar | undefined {
  const resolved = (each: unknown): unknown => (isAlias(each) ? each.resolve(document) : each);
  const target = resolved(node);
  const [step, ...rest] = path;
  if (step === undefined) return isScalar(target) ? target : undefined;
  const own = childOf(target, step);
  if (own) return scalarAt(document, own.value, rest);
  const merged = isMap(target)
    ? resolved(target.items.find(({ key }) => isScalar(key) && key.source === '<<')?.value)
    : undefined;
  const sources = isSeq(merged) ? merged.items : merged ? [merged] : [];
  return sources.map((each) => scalarAt(document, each, path)).find(Boolean);
}

/** An index for each map. The library's linear search would take quadratic time on a file full of mistakes. */
const indexes = new WeakMap<object, Map<string, Pair>>();

type KeyAndValue = { key: unknown; value: unknown };

function pairAt({ contents }: Document, path: readonly PropertyKey[]): KeyAndValue | undefined {
  let found: KeyAndValue | undefined = { key: undefined, value: contents };
  for (const step of path) found = childOf(found?.value, step);
  return found;
}

/** A list item has no key, so the item is returned as both key and value. */
function childOf(parent: unknown, step: PropertyKey): KeyAndValue | undefined {
  if (isMap(parent)) {
    // A mistake names a key without the value that is glued to it.
    const entries = (): [string, Pair][] =>
      [withoutGluedValue, String].flatMap((nameOf) =>
        parent.items.map((pair): [string, Pair] => [nameOf(String(pair.key)), pair]),
      );
    if (!indexes.has(parent)) indexes.set(parent, new Map(entries()));
    return indexes.get(parent)?.get(String(step));
  }
  const item = isSeq(parent) ? parent.items[step as number] : undefined;
  return item ? { key: item, value: item } : undefined;
}
