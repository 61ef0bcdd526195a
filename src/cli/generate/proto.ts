import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { type Method, messageOf, protoFileOf, type Schema, sentence, VALUE_PROTO, valueSchema } from '#core';
import { PluginError } from '../../index.js';
import type { Files } from './language.js';
import type { ContractModule } from './module.js';

const SIDES = ['input', 'output'] as const;

/**
 * The files that a language without an SDK needs. For example, `example.Kv` gives `example/Kv.proto` and schemas such as
 * `example/Kv.get.input.json`. A topic or an error gives one schema, such as `example.ping.topic.json`. The `.proto`
 * files of the protocol that those need are included.
 */
export function protoFromModule({ contracts, topics, errors }: ContractModule, warn: (text: string) => void): Files {
  const files: Files = {};
  const errorPath = ({ name }: { name: string }): string => `${name.replaceAll('.', '/')}.error.json`;
  for (const contract of contracts) {
    const stem = contract.name.replaceAll('.', '/');
    const schemaPath = ({ name }: Method, side: string): string => `${stem}.${name}.${side}.json`;
    const [path, text] = protoFileOf(contract, (method) => {
      const names = SIDES.map((side) => posix.basename(schemaPath(method, side)));
      const declared = method.errors?.length ? ` Its errors: ${method.errors.map(errorPath).join(', ')}.` : '';
      return `The JSON Schemas of its values: ${names.join(' and ')}.${declared}`;
    });
    files[VALUE_PROTO] ??= protocolFile(VALUE_PROTO);
    files[path] = text;
    for (const method of contract['~methods']) {
      for (const side of SIDES) {
        files[schemaPath(method, side)] = schemaOf(
          method[side].schema as Schema,
          `The ${side} of ${method.contract}.${method.name}`,
        );
      }
    }
  }
  const addSchema = (path: string, schema: Schema, what: string): void => {
    try {
      if (path in files) warn(`${what} is defined twice. ${path} has the first definition.`);
      else files[path] = schemaOf(schema, what);
    } catch (error) {
      warn(`${sentence(messageOf(error))} It is left out.`);
    }
  };
  // A topic's name may have any number of dots in a row, so it is not split into folders.
  for (const topic of topics) addSchema(`${topic.name}.topic.json`, topic['~schema'], `The topic ${topic.name}`);
  for (const error of errors) addSchema(errorPath(error), error['~details'], `The error ${error.name}`);
  if (topics.length > 0) addProtocolFiles(files, VALUE_PROTO, 'outrigger/v1/events.proto');
  if (errors.length > 0) addProtocolFiles(files, VALUE_PROTO, 'outrigger/v1/failure.proto');
  return files;
}

function addProtocolFiles(files: Files, ...paths: string[]): void {
  for (const path of paths) files[path] ??= protocolFile(path);
}

function protocolFile(path: string): string {
  return readFileSync(new URL(`../../../proto/${path}`, import.meta.url), 'utf8');
}

function schemaOf(schema: Schema, what: string): string {
  try {
    return `${JSON.stringify(valueSchema(schema), undefined, 2)}\n`;
  } catch (cause) {
    throw new PluginError('INVALID_CONFIG', `${what} has no JSON Schema: ${messageOf(cause)}`, { cause });
  }
}
