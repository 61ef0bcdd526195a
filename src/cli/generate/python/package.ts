import { quote } from '#core';
import { PluginError } from '../../../index.js';
import { type Files, GENERATED_MARK } from '../language.js';
import type { Model } from '../model/model.js';
import { Annotations } from './annotations.js';
import { declareContract, declareError, declareTopic } from './contracts.js';
import { dict, spaced, statement } from './layout.js';
import { stringLiteral } from './literals.js';
import { KEYWORDS } from './names.js';
import { declareTypes } from './types.js';

/** A package with one of these names would hide a module that the generated code or the SDK imports. */
const NEEDED_MODULES = (
  'abc asyncio base64 collections concurrent contextlib copy dataclasses datetime decimal email enum functools google ' +
  'grpc http inspect io json logging math operator os outrigger platform pydantic queue random re secrets select ' +
  'signal socket string sys threading time token types typing uuid'
).split(' ');

export function generatePackage(model: Model, folderName: string): Files {
  checkPackageName(folderName);
  const annotations = new Annotations(model);
  const blocks = [
    ...declareTypes(model.types, annotations),
    ...model.errors.map((error) => declareError(error, annotations)),
    ...model.topics.map((topic) => declareTopic(topic, annotations)),
    ...model.contracts.flatMap((contract) => declareContract(contract, annotations)),
  ];
  const body = spaced(blocks, 2);
  const head = [`# ${GENERATED_MARK}`, '"""The types, errors, topics and contracts of the application."""'];
  const top = spaced([head, ['from __future__ import annotations'], ...importsOf(body, model)], 1);
  return {
    '__init__.py': fileOf(top, body),
    '_json_schemas.py': jsonSchemasOf(model),
    'py.typed': '',
  };
}

function checkPackageName(name: string): void {
  const isIdentifier = /^[A-Za-z_]\w*$/.test(name) && !KEYWORDS.includes(name);
  if (isIdentifier && !NEEDED_MODULES.includes(name)) return;
  const problem = isIdentifier ? 'it would hide the module of that name' : 'Python could not import it';
  const message = `The package cannot be named ${quote(name)}, because ${problem}. Choose a name such as shop_api.`;
  throw new PluginError('INVALID_ARGUMENT', message);
}

/** The lines of a file. isort wants two empty lines after the imports only before a class or a function. */
export function fileOf(top: readonly string[], body: readonly string[]): string {
  return `${spaced([top, body], /^(class |def |@)/.test(body[0] ?? '') ? 2 : 1).join('\n')}\n`;
}

/** Whether code uses a name. Text from a schema may have the name too, so strings do not count. */
export function usesName(lines: readonly string[], pattern: string): boolean {
  const strings = /"""(?:\\.|[^\\])*?"""|"(?:\\.|[^\\"])*"|'(?:\\.|[^\\'])*'/gs;
  const source = lines.join('\n');
  // The string of a TypeAliasType is code.
  const aliases = [...source.matchAll(/= TypeAliasType\(\s*"\w+",\s*(["'])((?:\\.|(?!\1)[^\\])*)\1/g)];
  const unquoted = aliases.map((match) => (match[2] as string).replace(/\\(.)/g, '$1'));
  return [source, ...unquoted].some((code) => new RegExp(`(?<![\\w.])${pattern}`).test(code.replace(strings, '""')));
}

function importsOf(body: readonly string[], { contracts }: Model): string[][] {
  const when = (isUsed: boolean, line: string): string[] => (isUsed ? [line] : []);
  const typing = ['Annotated', 'Literal', 'Unpack'].filter((name) => usesName(body, `${name}\\[`));
  return [
    [
      ...when(contracts.length > 0, 'import abc'),
      ...when(typing.length > 0, `from typing import ${typing.join(', ')}`),
    ],
    [
      ...when(body.length > 0, 'from outrigger import schema'),
      ...when(usesName(body, 'TypeAliasType\\('), 'from typing_extensions import TypeAliasType'),
    ],
    when(contracts.length > 0, 'from ._json_schemas import _JSON_SCHEMAS'),
  ];
}

function jsonSchemasOf({ contracts, errors }: Model): string {
  const schemas = [
    ...contracts
      .flatMap(({ methods }) => methods)
      .flatMap(({ path, input, output }) => [
        [`${path} input`, input.jsonSchema],
        [`${path} output`, output.jsonSchema],
      ]),
    ...errors.map(({ wireName, details }) => [wireName, details.jsonSchema]),
  ] as [string, string][];
  const table = dict(schemas.map(([key, schema]) => [stringLiteral(key), stringLiteral(schema)]));
  const head = [`# ${GENERATED_MARK}`, '"""What `outrigger inspect` shows: the JSON Schema of each message."""'];
  return fileOf(head, statement(['_JSON_SCHEMAS: dict[str, str] = ', table]));
}
