import type { DescMessage } from '@bufbuild/protobuf';
import { fromText } from '@bufbuild/protobuf/txtpb';
import {
  BoolValueSchema,
  BytesValueSchema,
  DoubleValueSchema,
  Int32ValueSchema,
  Int64ValueSchema,
  StringValueSchema,
  UInt32ValueSchema,
  UInt64ValueSchema,
} from '@bufbuild/protobuf/wkt';
import { quote } from '../../text.js';
import { SyntaxProblem, type Token } from './statements.js';

// A literal in a .proto file is written as in protobuf's text format, so the library's reader of that format reads it.

const WRAPPERS: Record<string, DescMessage> = {
  string: StringValueSchema,
  bytes: BytesValueSchema,
  bool: BoolValueSchema,
  double: DoubleValueSchema,
  float: DoubleValueSchema,
  int32: Int32ValueSchema,
  sint32: Int32ValueSchema,
  sfixed32: Int32ValueSchema,
  uint32: UInt32ValueSchema,
  fixed32: UInt32ValueSchema,
  int64: Int64ValueSchema,
  sint64: Int64ValueSchema,
  sfixed64: Int64ValueSchema,
  uint64: UInt64ValueSchema,
  fixed64: UInt64ValueSchema,
};

const NAMED_ESCAPES: Record<string, string> = { '\n': 'n', '\r': 'r', '\t': 't', '"': '"', "'": "'", '\\': '\\' };
const HEX_OR_OCTAL = /^-?0([xX][\da-fA-F]+|[0-7]+)$/;

export const textOf = (tokens: readonly Token[]): string => tokens.map(({ text }) => text).join(' ');

/** Files that only protobufjs has read may have `TRUE` for `true`, and a name or a number in quotes. */
export function loosened(tokens: readonly Token[]): Token[] {
  const loosen = (text: string): string =>
    /^(TRUE|FALSE)$/.test(text) ? text.toLowerCase() : text.replace(/^["']([\w.-]+)["']$/, '$1');
  return tokens.map((token) => ({ ...token, text: loosen(token.text) }));
}

/** `type` is the name of a scalar type, such as `sint64`. */
export function readLiteral(type: string, tokens: readonly Token[]): unknown {
  const text = textOf(tokens);
  // The text format has no such numbers for a double, and a .proto file has.
  const isWhole = WRAPPERS[type] === DoubleValueSchema && HEX_OR_OCTAL.test(text);
  try {
    const { value } = fromText(WRAPPERS[isWhole ? 'int64' : type] as DescMessage, `value: ${text}`) as {
      value?: unknown;
    };
    return isWhole ? Number(value) : value;
  } catch {
    throw new SyntaxProblem(`${quote(text)} is not a value of the type ${type}`, tokens[0]?.line as number);
  }
}

export const readString = (tokens: readonly Token[]): string => readLiteral('string', tokens) as string;

/** The value of `[default = …]`, in the form that a descriptor has. */
export function readDefault(type: string, written: readonly Token[]): string {
  const tokens = type === 'string' || type === 'bytes' ? written : loosened(written);
  if (!Object.hasOwn(WRAPPERS, type)) return textOf(tokens);
  const value = readLiteral(type, tokens);
  if (value instanceof Uint8Array) return escapeBytes(value);
  if (typeof value !== 'number') return String(value);
  return Object.is(value, -0) ? '-0' : String(value).replace('Infinity', 'inf').replace('NaN', 'nan');
}

function escapeBytes(bytes: Uint8Array): string {
  const escapeOne = (character: string): string =>
    `\\${NAMED_ESCAPES[character] ?? character.charCodeAt(0).toString(8).padStart(3, '0')}`;
  return Buffer.from(bytes)
    .toString('latin1')
    .replace(/[^ -~]|["'\\]/g, escapeOne);
}
