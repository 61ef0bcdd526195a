// Turns proto/ into TypeScript: a type and a codec for each message, and a table for each service.
// A plugin then reads no .proto file and loads no protobuf library when it starts.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import protobuf from 'protobufjs';

const sdk = join(import.meta.dirname, '..');
const protoDir = join(sdk, '..', 'proto');

/** @type {Record<string, { ts: string, empty: string, wireType: number }>} */
const SCALARS = {
  uint32: { ts: 'number', empty: '0', wireType: 0 },
  bool: { ts: 'boolean', empty: 'false', wireType: 0 },
  string: { ts: 'string', empty: "''", wireType: 2 },
  bytes: { ts: 'Buffer', empty: 'NO_BYTES', wireType: 2 },
};

/**
 * The lines of code that one field contributes to its message's type, default, reader and writer.
 * @param {protobuf.Field} field
 */
function fieldCode(field) {
  const { name, repeated, resolvedType } = field;
  const message = resolvedType instanceof protobuf.Type ? resolvedType.name : undefined;
  const kind = resolvedType instanceof protobuf.Enum ? 'uint32' : field.type;
  const type = message ? { ts: message, empty: 'undefined', wireType: 2 } : SCALARS[kind];
  if (!type || field.map || (repeated && type.wireType === 0)) {
    const known = `${Object.keys(SCALARS).join(', ')}, enums and messages, but no maps and no repeated numbers`;
    throw new Error(`${field.fullName} has a type that this generator does not know. It knows ${known}.`);
  }
  const tag = field.id * 8 + type.wireType;
  const read = message ? `r.message(read${message}${repeated ? '' : `, m.${name}`})` : `r.${kind}()`;
  const write = (/** @type {string} */ value) =>
    message ? `w.message(${tag}, write${message}, ${value});` : `w.${kind}(${tag}, ${value});`;
  return repeated
    ? {
        type: `${name}: ${type.ts}[];`,
        empty: `${name}: []`,
        read: `case ${tag}: m.${name}.push(${read}); break;`,
        write: `if (m.${name}) for (const item of m.${name}) ${write('item')}`,
      }
    : {
        type: `${name}: ${type.ts}${message ? ' | undefined' : ''};`,
        empty: `${name}: ${type.empty}`,
        read: `case ${tag}: m.${name} = ${read}; break;`,
        write: `if (m.${name}${kind === 'bytes' ? '?.length' : ''}) ${write(`m.${name}`)}`,
      };
}

/** @param {protobuf.Type} message */
function messageCode({ name, fieldsArray }) {
  const fields = fieldsArray.map(fieldCode);
  const parameters = fields.length > 0 ? `w: Writer, m: Partial<${name}>` : '';
  return `
export interface ${name} { ${fields.map((field) => field.type).join(' ')} }
function read${name}(r: Reader, m: ${name} = { ${fields.map((field) => field.empty).join(', ')} }): ${name} {
  while (r.more()) {
    const tag = r.uint32();
    switch (tag) {
      ${fields.map((field) => field.read).join('\n      ')}
      default: r.skip(tag);
    }
  }
  return m;
}
function write${name}(${parameters}): void {
  ${fields.map((field) => field.write).join('\n  ')}
}
export const ${name}: MessageCodec<${name}> = messageCodec(read${name}, write${name});`;
}

/** @param {protobuf.Service} service */
function serviceCode({ name, fullName, methodsArray }) {
  const methods = methodsArray.map((method) => {
    const [one, many] = method.requestStream ? ['clientStream', 'bidiStream'] : ['unary', 'serverStream'];
    const key = method.name.charAt(0).toLowerCase() + method.name.slice(1);
    const kind = method.responseStream ? many : one;
    return `  ${key}: { kind: '${kind}', input: ${method.requestType}, output: ${method.responseType} },`;
  });
  return `\nexport const ${name} = wireContract('${fullName.slice(1)}', {\n${methods.join('\n')}\n});`;
}

/** @param {protobuf.Service} service */
function messagesOf({ methodsArray }) {
  return methodsArray.flatMap(({ requestType, responseType }) => [requestType, responseType]);
}

/**
 * @param {protobuf.ReflectionObject} node
 * @returns {protobuf.ReflectionObject[]}
 */
function descendants(node) {
  return node instanceof protobuf.Namespace ? node.nestedArray.flatMap((child) => [child, ...descendants(child)]) : [];
}

const root = new protobuf.Root();
root.resolvePath = (_origin, target) => join(protoDir, target);
const files = readdirSync(protoDir, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.proto'));
root.loadSync(files.sort()).resolveAll();
const nodes = descendants(root);
const services = nodes.filter((node) => node instanceof protobuf.Service);
const header = '// Generated from proto/ by scripts/generate-wire.js. Do not edit.';

writeFileSync(
  join(sdk, 'src/core/wire/messages.gen.ts'),
  [
    header,
    "import { type MessageCodec, messageCodec, NO_BYTES, type Reader, type Writer } from './protobuf.js';",
    ...nodes.filter((node) => node instanceof protobuf.Type).map(messageCode),
  ].join('\n'),
);
writeFileSync(
  join(sdk, 'src/core/contract/services.gen.ts'),
  [
    header,
    `import { ${[...new Set(services.flatMap(messagesOf))].join(', ')} } from '../wire/messages.gen.js';`,
    "import { wireContract } from './wire-contract.js';",
    "export * from '../wire/messages.gen.js';",
    ...services.map(serviceCode),
  ].join('\n'),
);
// Reflection describes the protocol from these, also in a bundled plugin, which has no files.
const texts = files.map((file) => [file.replaceAll(sep, '/'), readFileSync(join(protoDir, file), 'utf8')]);
writeFileSync(
  join(sdk, 'src/core/protobuf/proto-files.gen.ts'),
  `${header}\nexport const PROTO_FILES: Record<string, string> = ${JSON.stringify(Object.fromEntries(texts))};\n`,
);

// npm packs nothing from outside a package's folder.
rmSync(join(sdk, 'proto'), { recursive: true, force: true });
cpSync(protoDir, join(sdk, 'proto'), { recursive: true });
// `outrigger new` packs the SDK from the host's copy of it. There, a package.json would be taken for a nested package's.
cpSync(join(sdk, 'package.json'), join(sdk, 'dist', 'package-copy.json'));
