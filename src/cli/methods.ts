import { z } from 'zod';
import { didYouMean, hasCode, isPlainObject, loadSchema, type MethodKind, quote, rpcNameOf, wire } from '#core';
import { type Contract, defineContract, Execute, PluginError } from '../index.js';
import type { Callee, Dispense } from './callee.js';
import { interruption } from './interruption.js';
import { type DescribedService, describeService, lowerFirst, METHOD_FACTORIES } from './reflect/contracts.js';
import type { JsonSchema } from './reflect/messages.js';
import { reflectServices } from './reflect/reflection.js';
import { messageToJson, parseExactJson, parseJson, valueFromJson, valueToJson } from './values.js';

/** A method of a plugin, with what the command needs to show it and to call it. */
export interface PluginMethod {
  readonly contract: Contract;
  readonly name: string;
  readonly kind: MethodKind;
  readonly idempotent: boolean;
  /** A schema is undefined if the plugin does not describe it. */
  readonly schemas: { readonly input: JsonSchema | undefined; readonly output: JsonSchema | undefined };
  parseJson(text: string): unknown;
  fromJson(json: unknown): unknown;
  toJson(value: unknown): unknown;
}

type InspectedMethod = wire.InspectResponse['methods'][number];

/** This is long because the call may have to wait for the plugin and its dependencies to start. */
const TIMEOUT_MS = 300_000;
const TEXT = { type: 'string' };
const EXECUTE: PluginMethod = { ...valueMethod(Execute, 'execute', 'unary'), schemas: { input: TEXT, output: TEXT } };

/** Lists a plugin's methods. Asks the Inspector service first, and then `protoFile` or gRPC reflection for the rest. */
export async function listMethods({ dispense, describe }: Callee, protoFile?: string): Promise<PluginMethod[]> {
  const inspected = await inspect(dispense);
  // This must come after the call above, which starts a lazy plugin.
  const { contracts, protocol } = describe();
  const hasExecute = contracts.includes(Execute.name) || (contracts.length === 0 && protocol !== 'grpc');
  const known = [...(hasExecute ? [EXECUTE] : []), ...inspected.map(fromInspection)];
  const isKnown = (contract: string): boolean => known.some((each) => each.contract.name === contract);
  if (protocol !== 'grpc' || (contracts.length > 0 && contracts.every(isKnown))) return known;
  const described = protoFile === undefined ? await reflectServices(dispense) : servicesIn(protoFile);
  // If the plugin describes nothing, `execute` is the only reasonable guess.
  if (!described && contracts.length === 0) return [EXECUTE];
  return [...known, ...(described ?? []).filter(({ contract }) => !isKnown(contract.name)).flatMap(methodsOf)];
}

/**
 * `wanted` is a method's name, on the client or on the wire. If two contracts have that method, the name must begin
 * with the contract's name, as in `example.Kv.get` or `example.Kv/Get`.
 */
export function findMethod(callee: Callee, methods: readonly PluginMethod[], wanted: string): PluginMethod {
  const dotted = wanted.replace(/^[./]/, '').replace('/', '.');
  const isAlike = (name: string): boolean => `.${name}`.toLowerCase().endsWith(`.${dotted.toLowerCase()}`);
  const exact = methods.filter((method) => fullNamesOf(method).includes(dotted));
  const [found, ...others] = exact.length > 0 ? exact : methods.filter((method) => fullNamesOf(method).some(isAlike));
  if (found && others.length === 0) return found;
  if (found) {
    const all = [found, ...others].map((method) => fullNamesOf(method)[0]).join(', ');
    throw new PluginError('INVALID_ARGUMENT', `${quote(wanted)} matches several methods: ${all}. Use a full name.`);
  }
  const guessed = guessMethod(callee, methods, wanted.includes('/') ? dotted.replace(/\w+$/, lowerFirst) : wanted);
  if (guessed) return guessed;
  const names = methods.map(({ name }) => name);
  const hint = didYouMean(dotted.slice(dotted.lastIndexOf('.') + 1), names);
  const problem = `Plugin ${quote(callee.name)} has no method ${quote(wanted)}.${hint}`;
  throw new PluginError('UNIMPLEMENTED', `${problem} Its methods: ${namesOf(methods)}.`, { plugin: callee.name });
}

/** With the method's name on the client, and with its name on the wire. */
function fullNamesOf({ contract, name }: PluginMethod): string[] {
  const onWire = contract['~methods'].filter((method) => method.name === name).map(rpcNameOf);
  return [name, ...onWire].map((each) => `${contract.name}.${each}`);
}

export function namesOf(methods: readonly PluginMethod[]): string {
  return methods.map(({ name }) => name).join(', ') || 'none described';
}

/** Assumes that a contract which the plugin lists, but does not describe, is a zod contract. */
function guessMethod(callee: Callee, methods: readonly PluginMethod[], wanted: string): PluginMethod | undefined {
  const { contracts, protocol } = callee.describe();
  if (wanted === 'execute' && contracts.length === 0) return EXECUTE;
  const undescribed = contracts.filter((contract) => !methods.some((each) => each.contract.name === contract));
  const [, given, method = ''] = /^(?:(.+)\.)?([a-z]\w*)$/.exec(wanted) ?? [];
  const contract = given ?? (undescribed.length === 1 ? undescribed[0] : undefined);
  if (!contract || !method || (contracts.length > 0 && !undescribed.includes(contract))) return undefined;
  // On the wire, a single result is the same as a stream of one item.
  return fromInspection({ contract, name: method, kind: protocol === 'grpc' ? 'serverStream' : 'unary' });
}

async function inspect(dispense: Dispense): Promise<InspectedMethod[]> {
  try {
    return (await dispense(wire.Inspector).inspect({}, { timeoutMs: TIMEOUT_MS, signal: interruption })).methods;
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
  return { contract, name, kind, idempotent: false, schemas, parseJson, fromJson: valueFromJson, toJson: valueToJson };
}

function methodsOf({ contract, messages }: DescribedService): PluginMethod[] {
  return contract['~methods'].map(({ name, kind, idempotent }) => {
    const schemas = messages?.[name];
    if (!schemas) return { ...valueMethod(contract, name, kind), idempotent };
    const fromJson = (json: unknown): unknown => (json === undefined ? {} : schemas.fromJson(json));
    return { contract, name, kind, idempotent, schemas, parseJson: parseExactJson, fromJson, toJson: messageToJson };
  });
}

function servicesIn(file: string): DescribedService[] {
  const schema = loadSchema(file);
  return schema.services.map((service) => describeService(schema, service));
}
