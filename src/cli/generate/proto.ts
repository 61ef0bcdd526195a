import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { type Method, messageOf, protoFileOf, type Schema, VALUE_PROTO, valueSchema } from '#core';
import { type Contract, PluginError } from '../../index.js';

const SIDES = ['input', 'output'] as const;

/**
 * The files that another language needs to serve or call the zod contracts in `contracts`, by relative path. For
 * example, `example.Kv` gives `example/Kv.proto` and schemas such as `example/Kv.get.input.json`. The imported
 * `value.proto` is included.
 */
export function protoFromContracts(contracts: readonly Contract[]): Record<string, string> {
  const files: Record<string, string> = {};
  for (const contract of new Set(contracts)) {
    if (contract['~source'].from !== 'zod') continue;
    const stem = contract.name.replaceAll('.', '/');
    const schemaPath = ({ name }: Method, side: string): string => `${stem}.${name}.${side}.json`;
    const [path, text] = protoFileOf(contract, (method) => {
      const names = SIDES.map((side) => posix.basename(schemaPath(method, side)));
      return `The JSON Schemas of its values: ${names.join(' and ')}.`;
    });
    if (files[path]) {
      throw new PluginError('DUPLICATE_NAME', `Two contracts are named ${contract.name}. Rename one of them.`);
    }
    files[VALUE_PROTO] ??= readFileSync(new URL(`../../../proto/${VALUE_PROTO}`, import.meta.url), 'utf8');
    files[path] = text;
    for (const method of contract['~methods']) {
      for (const side of SIDES) files[schemaPath(method, side)] = schemaOf(method, side);
    }
  }
  return files;
}

function schemaOf(method: Method, side: (typeof SIDES)[number]): string {
  try {
    return `${JSON.stringify(valueSchema(method[side].schema as Schema), undefined, 2)}\n`;
  } catch (cause) {
    const message = `The ${side} of ${method.contract}.${method.name} has no JSON Schema: ${messageOf(cause)}`;
    throw new PluginError('INVALID_CONFIG', message, { cause });
  }
}
