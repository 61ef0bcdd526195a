import { readFileSync } from 'node:fs';
import { type Method, messageOf, rpcNameOf, type Schema, streamsInput, streamsOutput, valueSchema } from '#core';
import { type Contract, PluginError } from '../../index.js';

const VALUE_PROTO = 'outrigger/v1/value.proto';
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
    if (files[`${stem}.proto`]) {
      throw new PluginError('DUPLICATE_NAME', `Two contracts are named ${contract.name}. Rename one of them.`);
    }
    files[VALUE_PROTO] ??= readFileSync(new URL(`../../../proto/${VALUE_PROTO}`, import.meta.url), 'utf8');
    files[`${stem}.proto`] = protoOf(contract);
    for (const method of contract['~methods']) {
      for (const side of SIDES) files[`${stem}.${method.name}.${side}.json`] = schemaOf(method, side);
    }
  }
  return files;
}

function protoOf(contract: Contract): string {
  const words = contract.name.split('.');
  const service = words.pop() as string;
  const sections = [
    `// Generated from the contract ${contract.name}. Do not edit.\nsyntax = "proto3";`,
    ...(words.length > 0 ? [`package ${words.join('.')};`] : []),
    `import "${VALUE_PROTO}";`,
    [`service ${service} {`, ...contract['~methods'].flatMap((method) => rpcOf(service, method)), '}'].join('\n'),
  ];
  return `${sections.join('\n\n')}\n`;
}

function rpcOf(service: string, method: Method): string[] {
  const { name, idempotent } = method;
  const value = (streams: boolean): string => `(${streams ? 'stream ' : ''}.outrigger.v1.Value)`;
  const rpc = `  rpc ${rpcNameOf(method)}${value(streamsInput(method))} returns ${value(streamsOutput(method))}`;
  return [
    `  // The JSON Schemas of its values: ${SIDES.map((side) => `${service}.${name}.${side}.json`).join(' and ')}.`,
    ...(idempotent ? [`${rpc} {`, '    option idempotency_level = IDEMPOTENT;', '  }'] : [`${rpc};`]),
  ];
}

function schemaOf(method: Method, side: (typeof SIDES)[number]): string {
  try {
    return `${JSON.stringify(valueSchema(method[side].schema as Schema), undefined, 2)}\n`;
  } catch (cause) {
    const message = `The ${side} of ${method.contract}.${method.name} has no JSON Schema: ${messageOf(cause)}`;
    throw new PluginError('INVALID_CONFIG', message, { cause });
  }
}
