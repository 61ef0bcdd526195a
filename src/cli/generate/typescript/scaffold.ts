import { readFile } from 'node:fs/promises';
import { types } from 'node:util';
import { isPlainObject, type Method, quote, streamsInput, streamsOutput } from '#core';
import type { Contract } from '../../../index.js';
import type { Files } from '../language.js';
import { exampleInputOf } from '../model/build.js';
import type { ContractModule } from '../module.js';
import { copyModule, specifierOf } from './copy-module.js';

const TEMPLATE = new URL('../../../../templates/ts/', import.meta.url);
const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;

interface Plugin {
  /** The path of the module of contracts. */
  readonly path: string;
  readonly module: ContractModule;
  readonly provided: readonly Contract[];
  readonly name: string;
}

/** The files that differ from the template. A plugin in TypeScript needs no generated code: it gets the module itself. */
export async function scaffoldTypeScript(plugin: Plugin, warn: (text: string) => void): Promise<Files> {
  const { files, entry, packages } = await copyModule(plugin.path);
  for (const name of packages) warn(`The contracts import ${quote(name)}. Add it to the plugin with npm install.`);
  const importLine = `import * as api from ${textOf(specifierOf(`api/${entry}`))};`;
  const tsconfig = JSON.parse(await readFile(new URL('tsconfig.json', TEMPLATE), 'utf8'));
  if (Object.keys(files).some((file) => /\.[cm]?js$/.test(file))) tsconfig.compilerOptions.allowJs = true;
  const readme = await readFile(new URL('README.md', TEMPLATE), 'utf8');
  return {
    ...Object.fromEntries(Object.entries(files).map(([file, source]) => [`src/api/${file}`, source])),
    ...(tsconfig.compilerOptions.allowJs && { 'tsconfig.json': `${JSON.stringify(tsconfig, undefined, 2)}\n` }),
    'src/plugin.ts': pluginSource(plugin, importLine),
    'src/plugin.test.ts': testSource(plugin, importLine),
    'README.md': `${readme.replaceAll('my-plugin', plugin.name).replace('call . execute World', 'inspect .')}
\`src/api/\` has a copy of the application's contracts. Copy them again when they change.
`,
  };
}

function referenceTo(contract: Contract, { exportPaths }: ContractModule): string {
  const keys = exportPaths.get(contract) as readonly string[];
  return `api${keys.map((key) => (IDENTIFIER.test(key) ? `.${key}` : `[${textOf(key)}]`)).join('')}`;
}

function pluginSource({ module, provided, name }: Plugin, importLine: string): string {
  const stub = (method: Method): string[] => [
    `      ${method.name}(_input${streamsInput(method) ? 's' : ''}, _ctx) {`,
    `        throw new PluginError('UNIMPLEMENTED', '${method.name} is not written yet');`,
    '      },',
  ];
  const implementation = (contract: Contract): string[] => [
    `    implement(${referenceTo(contract, module)}, {`,
    ...contract['~methods'].flatMap(stub),
    '    }),',
  ];
  return `import { implement, type PluginDefinition, PluginError } from '@outrigger/sdk';
${importLine}

export const plugin: PluginDefinition = {
  name: '${name}',
  version: '0.1.0',
  provides: [
${provided.flatMap(implementation).join('\n')}
  ],
};
`;
}

function testSource({ module, provided }: Plugin, importLine: string): string {
  const tests = provided.flatMap((contract) =>
    contract['~methods'].map((method) => testOf(method, referenceTo(contract, module))),
  );
  return `import assert from 'node:assert/strict';
import { test } from 'node:test';
import { testPlugin } from '@outrigger/sdk/testing';
${importLine}
import { plugin } from './plugin.js';

// When you have written a method, make its test assert the result.

${tests.join('\n')}`;
}

function testOf(method: Method, contract: string): string {
  const title = `'${method.contract}.${method.name}'`;
  const example = exampleInputOf(method);
  if (!example) return `await test(${title}, { todo: 'write an input that the contract accepts' });\n`;
  const input = streamsInput(method)
    ? `[${sourceOf(example.value)}]`
    : example.value === undefined
      ? ''
      : sourceOf(example.value);
  return `await test(${title}, async () => {
  await using tested = await testPlugin(plugin);
  const client = tested.dispense(${contract});
  await assert.rejects(client.${method.name}(${input})${streamsOutput(method) ? '.next()' : ''}, { code: 'UNIMPLEMENTED' });
});
`;
}

function sourceOf(value: unknown): string {
  if (typeof value === 'string') return textOf(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (types.isDate(value)) return `new Date(${textOf(value.toISOString())})`;
  if (types.isUint8Array(value)) return `Buffer.from([${value.join(', ')}])`;
  if (Array.isArray(value)) return `[${value.map(sourceOf).join(', ')}]`;
  if (!isPlainObject(value)) return String(value);
  const members = Object.entries(value).map(
    ([key, member]) => `${IDENTIFIER.test(key) ? key : textOf(key)}: ${sourceOf(member)}`,
  );
  return members.length > 0 ? `{ ${members.join(', ')} }` : '{}';
}

function textOf(text: string): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `'${text.replace(/['\\]/g, '\\$&').replace(/[^ -~]/g, escaped)}'`;
}
