import { type Document, isCollection, isMap, isNode, isScalar, LineCounter, parseDocument, visit } from 'yaml';
import type { z } from 'zod';
import { messageOf, PluginError, type PluginErrorCode, quote } from '#core';
import { findMistakes } from './check.js';
import { decodeText, FileMistake } from './decode.js';
import { readHead } from './small-file.js';

const MAX_BYTES = 2 ** 20;
const MAX_ALIASES = 100;

/** Reads a YAML or JSON file that a person has written. A mistake is reported with its file, line and cause. */
export async function readDocument<S extends z.ZodType>(
  path: string,
  schema: S,
  code: PluginErrorCode,
): Promise<z.output<S>> {
  try {
    const { bytes, size } = await readHead(path, MAX_BYTES);
    if (size > MAX_BYTES) throw new FileMistake(`it has ${size} bytes, and the limit is ${MAX_BYTES}.`);
    return parseText(decodeText(bytes), path.toLowerCase().endsWith('.json'), schema);
  } catch (error) {
    if (!(error instanceof FileMistake)) throw new PluginError(code, `${path}: ${messageOf(error)}`, { cause: error });
    const { line, message } = error;
    throw new PluginError(code, `${path}${line ? `:${line}` : ''}: ${message}`, { details: { path, line } });
  }
}

function parseText<S extends z.ZodType>(text: string, isJson: boolean, schema: S): z.output<S> {
  const lineCounter = new LineCounter();
  const lineOf = (node: unknown): number | undefined =>
    isNode(node) && node.range ? lineCounter.linePos(node.range[0]).line : undefined;
  // JSON is read as YAML too, for its line numbers. The library's own search for repeated keys takes quadratic time.
  const options = { lineCounter, uniqueKeys: false, prettyErrors: false, merge: true, logLevel: 'error' } as const;
  const document = parseDocument(text, { ...options, schema: isJson ? 'json' : 'core' });
  const [error] = [...document.errors, ...document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
  if (error) {
    const { line } = lineCounter.linePos(error.pos[0]);
    const isComment = isJson && /^\s*\/[/*]/.test(text.slice(error.pos[0], error.pos[0] + 200));
    const several = error.code === 'MULTIPLE_DOCS' ? 'the file holds more than one document' : error.message;
    const why = isComment ? 'JSON has no comments. Remove this one, or use YAML' : several;
    throw new FileMistake(`this is not valid ${isJson ? 'JSON' : 'YAML'}: ${why}.`, line);
  }
  if (document.contents === null) throw new FileMistake('it is empty.');
  checkKeys(document, lineOf);

  const read = (): unknown => document.toJS({ maxAliasCount: MAX_ALIASES });
  for (const issue of schema.safeParse(read()).error?.issues ?? []) takeAsMeant(document, issue);
  const result = findMistakes(schema, read(), 'key');
  if (!result.mistakes) return result.value;
  const [first, ...others] = result.mistakes.map(({ path, message }) => ({
    message,
    line: lineOf(nodeAt(document, path)),
  }));
  const rest = others.map(({ line, message }) => ` And${line ? ` on line ${line},` : ''} ${message}`);
  throw new FileMistake(`${first?.message}${rest.join('')}`, first?.line);
}

function checkKeys(document: Document, lineOf: (node: unknown) => number | undefined): void {
  let aliases = 0;
  visit(document, {
    Alias(_key, alias) {
      if (++aliases > MAX_ALIASES) throw new FileMistake(`it has more than ${MAX_ALIASES} aliases.`, lineOf(alias));
    },
    Map(_key, map) {
      const seen = new Set<string>();
      for (const { key } of map.items) {
        const name = isScalar(key) ? String(key.value) : undefined;
        if (name === undefined) throw new FileMistake('a key must be plain text.', lineOf(key) ?? lineOf(map));
        if (seen.has(name)) throw new FileMistake(`the key ${quote(name)} is given twice.`, lineOf(key));
        seen.add(name);
      }
    },
  });
}

/** Where text is wanted, `1.10` and `true` are the text as it was typed. A key with no value is one that is not set. */
function takeAsMeant(document: Document, issue: z.core.$ZodIssue): void {
  const parent = document.getIn(issue.path.slice(0, -1), true);
  const node = document.getIn(issue.path, true);
  if (!isScalar(node)) return;
  if (node.value === null) {
    if (isMap(parent)) parent.delete(issue.path.at(-1));
  } else if (issue.code === 'invalid_type' && issue.expected === 'string') {
    node.value = node.source;
  }
}

/** The key or the item that `path` leads to, or the nearest one above it. */
function nodeAt(document: Document, path: PropertyKey[]): unknown {
  if (path.length === 0) return undefined;
  const parent = document.getIn(path.slice(0, -1), true);
  const last = path.at(-1);
  const pair = isMap(parent) && parent.items.find(({ key }) => isScalar(key) && String(key.value) === last);
  const item = isCollection(parent) && parent.get(last, true);
  return (pair ? pair.key : item) || nodeAt(document, path.slice(0, -1));
}
