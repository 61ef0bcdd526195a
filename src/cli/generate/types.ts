import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { DescFile, DescMessage, DescOneof, DescService } from '@bufbuild/protobuf';
import { clientMethods, type Field, loadSchema, type ProtoSchema, printable, protobuf } from '#core';
import { type Definition, TypeNames } from './type-names.js';

type Sources = ReturnType<ReturnType<typeof protobuf>['sourcesIn']>;
/** The sent type is looser than the received type: fields are optional, and a number is accepted for a bigint. */
type Side = 'sent' | 'received';

/** TypeScript refuses a union with this many members, and an intersection of unions is the product of them. */
const MAX_COMBINATIONS = 100_000;

/**
 * Generates TypeScript for the definitions in a `.proto` file, and for the imported definitions that they use. A
 * message `M` gives `M` for receiving and `MInput` for sending. A service `S` gives `SShape`, for
 * `loadContract<SShape>()`.
 */
export function typesFromProto(file: string | URL, options: { includeDirs?: readonly string[] } = {}): string {
  const path = file instanceof URL ? fileURLToPath(file) : file;
  const schema = loadSchema(path, options.includeDirs);
  const sources = protobuf().sourcesIn(schema.registry.files);
  const definitions = definitionsOf(schema, sources);
  const writer = new TypeWriter(schema, sources, definitions);
  const header = withDocComment(`Generated from ${basename(path)}. Do not edit.`, '').replace('/**', '/*');
  const declarations = definitions.flatMap((definition) => writer.declare(definition));
  return `${header}\n${declarations.join('\n\n') || 'export {};'}\n`;
}

/** The order decides which of two types with the same name keeps that name, so it is the order of the file. */
function definitionsOf({ mainFiles, types }: ProtoSchema, sources: Sources): Definition[] {
  const within = (message: DescMessage): Definition[] => [
    message,
    ...message.nestedMessages.flatMap(within),
    ...message.nestedEnums,
  ];
  const byPosition = (first: Definition, second: Definition): number => {
    const [a, b] = [sources.get(first.proto), sources.get(second.proto)];
    return a && b ? a.line - b.line || a.column - b.column : 0;
  };
  const definedIn = ({ messages, enums, services }: DescFile): Definition[] =>
    [...messages.flatMap(within), ...enums, ...services].sort(byPosition);
  const found = new Set(mainFiles.flatMap(definedIn));
  for (const node of found) {
    const fields = node.kind === 'message' ? types.get(node).layout.fields : [];
    const methods = node.kind === 'service' ? node.methods : [];
    const used = [
      ...fields.map(({ message, scalar }) => message?.descriptor ?? scalar?.enum),
      ...methods.flatMap(({ input, output }) => [input, output].map((each) => types.get(each).descriptor)),
    ];
    for (const type of used) if (type) found.add(type);
  }
  return [...found];
}

/** The oneofs that become unions. The others are plain optional fields, which the codec still checks. */
function exactOneofs(fields: readonly Field[]): (readonly Field[])[] {
  let combinations = 1;
  return [...new Set(fields.flatMap(({ oneof }) => (oneof ? [oneof] : [])))].filter(({ length }) => {
    const fits = combinations * (length + 1) < MAX_COMBINATIONS;
    if (fits) combinations *= length + 1;
    return fits;
  });
}

class TypeWriter {
  readonly #names = { sent: new Map<Definition, string>(), received: new Map<Definition, string>() };

  constructor(
    private readonly schema: ProtoSchema,
    private readonly sources: Sources,
    definitions: readonly Definition[],
  ) {
    const names = new TypeNames();
    const { sent, received } = this.#names;
    // Names from the `.proto` file are claimed first, so that they win over generated names such as `MInput`.
    for (const node of definitions) if (node.kind !== 'service') received.set(node, names.claim(node));
    for (const node of definitions) {
      if (node.kind === 'service') received.set(node, names.claim(node, 'Shape'));
      else sent.set(node, node.kind === 'message' ? names.claim(node, 'Input') : (received.get(node) as string));
    }
  }

  declare(node: Definition): string[] {
    const alias = (side: Side, body: string): string =>
      this.#documented(node, `export type ${this.#names[side].get(node)} =${body};`);
    if (node.kind === 'service') return [alias('received', ` ${this.#shape(node)}`)];
    if (node.kind === 'enum') {
      const values = node.values.map((value) => this.#documented(value, `| '${value.name}'`));
      return [alias('received', `\n${indent(values.join('\n') || 'never')}`)];
    }
    return (['received', 'sent'] as const).map((side) => alias(side, ` ${this.#message(node, side)}`));
  }

  #shape(service: DescService): string {
    const { types } = this.schema;
    const methods = [...clientMethods(service)].map(([name, { kind, rpc }]) => {
      const input = types.get(rpc.input).descriptor;
      const output = types.get(rpc.output).descriptor;
      const { sent, received } = this.#names;
      const needsNoInput = !rpc.proto.clientStreaming && types.get(input).layout.required.length === 0;
      const needsNoOutput = !rpc.proto.serverStreaming && output.fields.length === 0;
      const members = [
        `kind: '${kind}';`,
        `input: ${sent.get(input)}${needsNoInput ? ' | undefined' : ''};`,
        `receivedInput: ${received.get(input)};`,
        `output: ${sent.get(output)}${needsNoOutput ? ' | void' : ''};`,
        `receivedOutput: ${received.get(output)};`,
      ];
      return this.#documented(rpc, `${key(name)}: ${block(members)};`);
    });
    return block(methods);
  }

  #message(message: DescMessage, side: Side): string {
    const { fields } = this.schema.types.get(message).layout;
    const isOptional = ({ presence }: Field): boolean =>
      side === 'sent' ? presence !== 'required' : presence === 'optional';
    const oneofs = exactOneofs(fields);
    const plain = fields.filter(({ oneof }) => !oneof || !oneofs.includes(oneof));
    const members = plain.map((field) => this.#member(field, side, isOptional(field)));
    const parts = oneofs.map((oneof) => {
      const described = oneof[0]?.descriptor.oneof as DescOneof;
      return `(\n${indent(this.#documented(described, this.#oneof(oneof, side)))}\n)`;
    });
    return (members.length > 0 || parts.length === 0 ? [block(members), ...parts] : parts).join(' & ');
  }

  #oneof(fields: readonly Field[], side: Side): string {
    const unset = ({ name }: Field): string => `${key(name)}?: ${side === 'sent' ? 'null | ' : ''}undefined;`;
    const variantWith = (chosen?: Field): string =>
      block(fields.map((field) => (field === chosen ? this.#member(field, side, side === 'sent') : unset(field))));
    const cases = [...fields.map(variantWith), ...(side === 'received' ? [variantWith()] : [])];
    return cases.map((each) => `| ${each}`).join('\n');
  }

  #member(field: Field, side: Side, optional: boolean): string {
    let type = this.#field(field, side);
    if (side === 'sent' && optional) type += ' | null | undefined';
    if (side === 'received' && field.message && field.presence === 'explicit') type += ' | null';
    const text = `${key(field.name)}${optional ? '?' : ''}: ${type};`;
    return this.#documented(field.descriptor, text, field.descriptor.deprecated);
  }

  #field(field: Field, side: Side): string {
    const single = this.#single(field, side);
    if (field.shape === 'list') {
      const array = single.includes('|') ? `(${single})[]` : `${single}[]`;
      return side === 'sent' ? `readonly ${array}` : array;
    }
    if (!field.key) return single;
    const keyType = field.key.name;
    if (keyType === 'bool') return `Partial<Record<'true' | 'false', ${single}>>`;
    if (keyType.endsWith('64')) return `Record<\`\${bigint}\`, ${single}>`;
    return `Record<${keyType === 'string' ? 'string' : 'number'}, ${single}>`;
  }

  #single({ scalar, message }: Field, side: Side): string {
    if (!scalar) return this.#names[side].get(message?.descriptor as DescMessage) as string;
    // A value that this version of an enum lacks arrives as its number.
    if (scalar.enum) return `${this.#names[side].get(scalar.enum)} | number`;
    if (scalar.name.endsWith('64')) return side === 'sent' ? 'bigint | number' : 'bigint';
    return { string: 'string', bool: 'boolean', bytes: 'Uint8Array' }[scalar.name] ?? 'number';
  }

  #documented({ proto }: { proto: object }, code: string, deprecated = false): string {
    return withDocComment(this.sources.get(proto)?.comment ?? '', code, deprecated);
  }
}

const indent = (text: string): string => text.replace(/^(?=.)/gm, '  ');
const key = (name: string): string => (/^[A-Za-z_]\w*$/.test(name) ? name : JSON.stringify(name));
/** An empty block is not written as `{}`, because that type accepts any value. */
const block = (members: string[]): string =>
  members.length > 0 ? `{\n${indent(members.join('\n'))}\n}` : 'Record<string, never>';

function withDocComment(comment: string, code: string, deprecated = false): string {
  // The text must not end the comment, or contain a compiler directive.
  const safe = printable(comment.replace(/\r/g, '')).replaceAll('*/', '*\\/').replaceAll('@ts-', '\\@ts-');
  const lines = [...(safe ? safe.split('\n') : []), ...(deprecated ? ['@deprecated'] : [])];
  if (lines.length === 0) return code;
  if (lines.length === 1) return `/** ${lines[0]} */\n${code}`;
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */', code].join('\n');
}
