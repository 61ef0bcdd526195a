import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Enum, Field, MapField, OneOf, ReflectionObject, Root, Service, Type } from 'protobufjs';
import protobuf from 'protobufjs';
import { clientMethods, loadProto, printable } from '#core';
import { TypeNames } from './type-names.js';

type Definition = Type | Enum | Service;
/** The sent type is looser than the received type: fields are optional, and a number is accepted for a bigint. */
type Side = 'sent' | 'received';

/**
 * Generates TypeScript for the definitions in a `.proto` file, and for the imported definitions that they use. A
 * message `M` gives `M` for receiving and `MInput` for sending. A service `S` gives `SShape`, for
 * `loadContract<SShape>()`.
 */
export function typesFromProto(file: string | URL, options: { includeDirs?: readonly string[] } = {}): string {
  const path = file instanceof URL ? fileURLToPath(file) : file;
  const definitions = definitionsOf(loadProto(path, options.includeDirs ?? []));
  const writer = new TypeWriter(definitions);
  const header = withDocComment(`Generated from ${basename(path)}. Do not edit.`, '').replace('/**', '/*');
  const declarations = definitions.flatMap((definition) => writer.declare(definition));
  return `${header}\n${declarations.join('\n\n') || 'export {};'}\n`;
}

function definitionsOf(root: Root): Definition[] {
  const within = (node: ReflectionObject): ReflectionObject[] => [
    node,
    ...(node instanceof protobuf.Namespace ? node.nestedArray.flatMap(within) : []),
  ];
  const isDefinition = (node: ReflectionObject): node is Definition =>
    [protobuf.Type, protobuf.Enum, protobuf.Service].some((kind) => node instanceof kind);
  const own = within(root).filter((node) => node.filename === root.files[0]);
  const found = new Set(own.filter(isDefinition));
  for (const node of found) {
    const fields = node instanceof protobuf.Type ? node.fieldsArray : [];
    const methods = node instanceof protobuf.Service ? node.methodsArray : [];
    const used = [
      ...fields.map(({ resolvedType }) => resolvedType),
      ...methods.flatMap((method) => [method.resolvedRequestType, method.resolvedResponseType]),
    ];
    for (const type of used) if (type) found.add(type);
  }
  return [...found];
}

class TypeWriter {
  readonly #names = { sent: new Map<Definition, string>(), received: new Map<Definition, string>() };

  constructor(definitions: readonly Definition[]) {
    const names = new TypeNames();
    const { sent, received } = this.#names;
    // Names from the `.proto` file are claimed first, so that they win over generated names such as `MInput`.
    for (const node of definitions) if (!(node instanceof protobuf.Service)) received.set(node, names.claim(node));
    for (const node of definitions) {
      if (node instanceof protobuf.Service) received.set(node, names.claim(node, 'Shape'));
      else sent.set(node, node instanceof protobuf.Type ? names.claim(node, 'Input') : (received.get(node) as string));
    }
  }

  declare(node: Definition): string[] {
    const alias = (side: Side, body: string): string =>
      withDocComment(node.comment, `export type ${this.#names[side].get(node)} =${body};`);
    if (node instanceof protobuf.Service) return [alias('received', ` ${this.#shape(node)}`)];
    if (node instanceof protobuf.Enum) {
      const values = Object.keys(node.values).map((name) => withDocComment(node.comments[name], `| '${name}'`));
      return [alias('received', `\n${indent(values.join('\n') || 'never')}`)];
    }
    return (['received', 'sent'] as const).map((side) => alias(side, ` ${this.#message(node, side)}`));
  }

  #shape(service: Service): string {
    const methods = [...clientMethods(service)].map(([name, { kind, rpc }]) => {
      const input = rpc.resolvedRequestType as Type;
      const output = rpc.resolvedResponseType as Type;
      const { sent, received } = this.#names;
      const needsNoInput = !rpc.requestStream && !input.fieldsArray.some((field) => field.required);
      const needsNoOutput = !rpc.responseStream && output.fieldsArray.length === 0;
      const members = [
        `kind: '${kind}';`,
        `input: ${sent.get(input)}${needsNoInput ? ' | undefined' : ''};`,
        `receivedInput: ${received.get(input)};`,
        `output: ${sent.get(output)}${needsNoOutput ? ' | void' : ''};`,
        `receivedOutput: ${received.get(output)};`,
      ];
      return withDocComment(rpc.comment, `${key(name)}: ${block(members)};`);
    });
    return block(methods);
  }

  #message(type: Type, side: Side): string {
    // protobuf represents an optional field as a oneof with one member.
    const oneofs = type.oneofsArray.filter(({ fieldsArray }) => fieldsArray.length > 1);
    const plain = type.fieldsArray.filter(({ partOf }) => !partOf || !oneofs.includes(partOf));
    const members = plain.map((field) => this.#member(field, side, side === 'sent' ? !field.required : !!field.partOf));
    const parts = oneofs.map((oneof) => this.#oneof(oneof, side));
    return (members.length > 0 || parts.length === 0 ? [block(members), ...parts] : parts).join(' & ');
  }

  #oneof({ fieldsArray: fields, comment }: OneOf, side: Side): string {
    const unset = ({ name }: Field): string => `${key(name)}?: ${side === 'sent' ? 'null | ' : ''}undefined;`;
    const variantWith = (chosen?: Field): string =>
      block(fields.map((field) => (field === chosen ? this.#member(field, side, side === 'sent') : unset(field))));
    const cases = [...fields.map(variantWith), ...(side === 'received' ? [variantWith()] : [])];
    return `(\n${indent(withDocComment(comment, cases.map((each) => `| ${each}`).join('\n')))}\n)`;
  }

  #member(field: Field, side: Side, optional: boolean): string {
    const isMessage = field.resolvedType instanceof protobuf.Type && !field.repeated && !field.map;
    const arrivesAsNull = isMessage && !field.partOf && !field.required;
    let type = this.#field(field, side);
    if (side === 'sent' && optional) type += ' | null | undefined';
    if (side === 'received' && arrivesAsNull) type += ' | null';
    const text = `${key(field.name)}${optional ? '?' : ''}: ${type};`;
    return withDocComment(field.comment, text, Boolean(field.getOption('deprecated')));
  }

  #field(field: Field, side: Side): string {
    const single = this.#single(field, side);
    if (field.repeated) {
      const array = single.includes('|') ? `(${single})[]` : `${single}[]`;
      return side === 'sent' ? `readonly ${array}` : array;
    }
    if (!field.map) return single;
    const { keyType } = field as unknown as MapField;
    if (keyType === 'bool') return `Partial<Record<'true' | 'false', ${single}>>`;
    if (keyType.endsWith('64')) return `Record<\`\${bigint}\`, ${single}>`;
    return `Record<${keyType === 'string' ? 'string' : 'number'}, ${single}>`;
  }

  #single({ type, resolvedType }: Field, side: Side): string {
    // A value that this version of an enum lacks arrives as its number.
    if (resolvedType instanceof protobuf.Enum) return `${this.#names[side].get(resolvedType)} | number`;
    if (resolvedType) return this.#names[side].get(resolvedType) as string;
    if (type.endsWith('64')) return side === 'sent' ? 'bigint | number' : 'bigint';
    return { string: 'string', bool: 'boolean', bytes: 'Uint8Array' }[type] ?? 'number';
  }
}

const indent = (text: string): string => text.replace(/^(?=.)/gm, '  ');
const key = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? name : JSON.stringify(name));
/** An empty block is not written as `{}`, because that type accepts any value. */
const block = (members: string[]): string =>
  members.length > 0 ? `{\n${indent(members.join('\n'))}\n}` : 'Record<string, never>';

function withDocComment(comment: string | null | undefined, code: string, deprecated = false): string {
  // The text must not end the comment, or contain a compiler directive.
  const safe = printable((comment ?? '').replace(/\r/g, ''))
    .replaceAll('*/', '*\\/')
    .replaceAll('@ts-', '\\@ts-');
  const lines = [...(safe ? safe.split('\n') : []), ...(deprecated ? ['@deprecated'] : [])];
  if (lines.length === 0) return code;
  if (lines.length === 1) return `/** ${lines[0]} */\n${code}`;
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */', code].join('\n');
}
