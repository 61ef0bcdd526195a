import { z } from 'zod';
import { didYouMean, hasCode, isPlainObject, loadProto, type MethodKind, quote, serviceNames } from '#core';
import { type Contract, defineContract, Execute, loadContract, PluginError } from '../index.js';
import { interruption } from './interruption.js';
import { METHOD_FACTORIES, reflectContracts } from './reflect/contracts.js';
import type { Dispense } from './reflect/descriptors.js';
import { describeMessages, type JsonSchema } from './reflect/messages.js';
import type { Target } from './target.js';
import { messageToJson, valueFromJson, valueToJson } from './values.js';

/** A method of a plugin, with what the command needs to show it and to call it. */
export interface PluginMethod {
  readonly contract: Contract;
  readonly name: string;
  readonly kind: MethodKind;
  readonly idempotent: boolean;
  /** A schema is undefined if the plugin does not describe it. */
  readonly schemas: { readonly input: JsonSchema | undefined; readonly output: JsonSchema | undefined };
  fromJson(json: unknown): unknown;
  toJson(value: unknown): unknown;
}

interface InspectedMethod {
  contract: string;
  name: string;
  kind: string;
  idempotent: boolean;
  inputSchema: string;
  outputSchema: string;
}

/** This is long because the call may have to wait for the plugin and its dependencies to start. */
const TIMEOUT_MS = 300_000;
const TEXT = { type: 'string' };
const EXECUTE: PluginMethod = { ...valueMethod(Execute, 'execute', 'unary'), schemas: { input: TEXT, output: TEXT } };

/** Lists a plugin's methods. Asks the Inspector service first, and then `protoFile` or gRPC reflection for the rest. */
export async function listMethods({ host, name }: Target, protoFile?: string): Promise<PluginMethod[]> {
  const dispense: Dispense = (contract) => host.get(name, contract);
  const inspected = await inspect(dispense);
  // This must come after the call above, which starts a lazy plugin.
  const { contracts, protocol } = host.describe(name);
  const hasExecute = contracts.includes(Execute.name) || (contracts.length === 0 && protocol !== 'grpc');
  const known = [...(hasExecute ? [EXECUTE] : []), ...inspected.map(fromInspection)];
  const isKnown = (contract: string): boolean => known.some((each) => each.contract.name === contract);
  if (protocol !== 'grpc' || (contracts.length > 0 && contracts.every(isKnown))) return known;
  const described = protoFile === undefined ? await reflectContracts(dispense) : servicesIn(protoFile);
  // If the plugin describes nothing, `execute` is the only reasonable guess.
  if (!described && contracts.length === 0) return [EXECUTE];
  return [...known, ...(described ?? []).filter((contract) => !isKnown(contract.name)).flatMap(methodsOf)];
}

/** `wanted` is a method's name. If two contracts have that method, it must begin with the contract's name. */
export function findMethod(target: Target, methods: readonly PluginMethod[], wanted: string): PluginMethod {
  const fullName = ({ contract, name }: PluginMethod): string => `${contract.name}.${name}`;
  const matches = (each: PluginMethod): boolean =>
    `.${fullName(each)}`.toLowerCase().endsWith(`.${wanted.toLowerCase()}`);
  const [found, ...others] = methods.filter(matches);
  if (found && others.length === 0) return found;
  if (found) {
    const all = [found, ...others].map(fullName).join(', ');
    throw new PluginError('INVALID_ARGUMENT', `${quote(wanted)} matches several methods: ${all}. Use a full name.`);
  }
  const guessed = guessMethod(target, methods, wanted);
  if (guessed) return guessed;
  const names = methods.map(({ name }) => name);
  const problem = `Plugin ${quote(target.name)} has no method ${quote(wanted)}.${didYouMean(wanted, names)}`;
  throw new PluginError('UNIMPLEMENTED', `${problem} Its methods: ${namesOf(methods)}.`, { plugin: target.name });
}

export function namesOf(methods: readonly PluginMethod[]): string {
  return methods.map(({ name }) => name).join(', ') || 'none described';
}

/** Assumes that a contract which the plugin lists, but does not describe, is a zod contract. */
function guessMethod(
  { host, name }: Target,
  methods: readonly PluginMethod[],
  wanted: string,
): PluginMethod | undefined {
  const { contracts, protocol } = host.describe(name);
  if (wanted === 'execute' && contracts.length === 0) return EXECUTE;
  const undescribed = contracts.filter((contract) => !methods.some((each) => each.contract.name === contract));
  const [, given, method = ''] = /^(?:(.+)\.)?([a-z]\w*)$/.exec(wanted) ?? [];
  const contract = given ?? (undescribed.length === 1 ? undescribed[0] : undefined);
  if (!contract || !method || (contracts.length > 0 && !undescribed.includes(contract))) return undefined;
  // On the wire, a single result is the same as a stream of one item.
  return fromInspection({ contract, name: method, kind: protocol === 'grpc' ? 'serverStream' : 'unary' });
}

async function inspect(dispense: Dispense): Promise<InspectedMethod[]> {
  type Shape = { inspect: { kind: 'unary'; input: object; output: { methods: InspectedMethod[] } } };
  const file = new URL('../../proto/outrigger/v1/inspector.proto', import.meta.url);
  try {
    const client = dispense(loadContract<Shape>(file, 'outrigger.v1.Inspector'));
    return (await client.inspect({}, { timeoutMs: TIMEOUT_MS, signal: interruption })).methods;
  } catch (error) {
    if (hasCode(error, 'UNIMPLEMENTED')) return [];
    throw error;
  }
}

function fromInspection(
  method: Pick<InspectedMethod, 'contract' | 'name' | 'kind'> & Partial<InspectedMethod>,
): PluginMethod {
  const { name, idempotent = false, inputSchema, outputSchema } = method;
  const kind = Object.hasOwn(METHOD_FACTORIES, method.kind) ? (method.kind as MethodKind) : 'unary';
  const contract = defineContract(method.contract, { [name]: METHOD_FACTORIES[kind](z.unknown(), z.unknown()) });
  const schemas = { input: parseSchema(inputSchema), output: parseSchema(outputSchema) };
  return { ...valueMethod(contract, name, kind), idempotent, schemas };
}

function parseSchema(text = ''): JsonSchema | undefined {
  try {
    const schema = JSON.parse(text);
    return isPlainObject(schema) ? schema : undefined;
  } catch {
    return undefined;
  }
}

function valueMethod(contract: Contract, name: string, kind: MethodKind): PluginMethod {
  const schemas = { input: undefined, output: undefined };
  return { contract, name, kind, idempotent: false, schemas, fromJson: valueFromJson, toJson: valueToJson };
}

function methodsOf(contract: Contract): PluginMethod[] {
  const messages = describeMessages(contract);
  return contract['~methods'].map(({ name, kind, idempotent }) => {
    const schemas = messages?.[name];
    if (!schemas) return { ...valueMethod(contract, name, kind), idempotent };
    const fromJson = (json: unknown): unknown => schemas.fromJson(json ?? {});
    return { contract, name, kind, idempotent, schemas, fromJson, toJson: messageToJson };
  });
}

function servicesIn(file: string): Contract[] {
  return serviceNames(loadProto(file, [])).map((service) => loadContract(file, service));
}
