import { z } from 'zod';
import { hasCode, isPlainObject, loadSchema, type MethodKind, wire } from '#core';
import { type Contract, defineContract, Execute } from '../index.js';
import type { Callee, Dispense } from './callee.js';
import { interruption } from './interruption.js';
import { type DescribedService, describeService, METHOD_FACTORIES } from './reflect/contracts.js';
import type { JsonSchema } from './reflect/messages.js';
import { reflectServices } from './reflect/reflection.js';
import { parseExactJson, parseJson, valueFromJson, valueToJson } from './values.js';

/** A method of a plugin, with what the command needs to show it and to call it. */
export interface PluginMethod {
  readonly contract: Contract;
  readonly name: string;
  readonly kind: MethodKind;
  readonly idempotent: boolean;
  /** A schema is undefined if the plugin does not describe it. */
  readonly schemas: { readonly input: JsonSchema | undefined; readonly output: JsonSchema | undefined };
  /** The errors that it declares. */
  readonly errors?: readonly { readonly name: string; readonly details: JsonSchema | undefined }[];
  parseJson(text: string): unknown;
  fromJson(json: unknown): unknown;
  toJson(value: unknown): unknown;
}

type InspectedMethod = wire.InspectResponse['methods'][number];

/** This is long because the call may have to wait for the plugin and its dependencies to start. */
const TIMEOUT_MS = 300_000;
const TEXT = { type: 'string' };
export const EXECUTE: PluginMethod = {
  ...valueMethod(Execute, 'execute', 'unary'),
  schemas: { input: TEXT, output: TEXT },
};

/** The flags that describe a plugin's services, in place of reflection. */
export interface ProtoFlags {
  proto?: string;
  include?: string[];
}

export interface Listing {
  readonly methods: PluginMethod[];
  /** Whether the plugin has an Inspector, which lists every method of a zod contract. */
  readonly isInspected: boolean;
}

export async function listMethods(callee: Callee, flags: ProtoFlags = {}): Promise<PluginMethod[]> {
  return (await listingOf(callee, flags)).methods;
}

/** Asks the Inspector service first, and then `--proto` or gRPC reflection for the rest. */
export async function listingOf({ dispense, describe }: Callee, { proto, include }: ProtoFlags): Promise<Listing> {
  const inspected = await inspect(dispense);
  const isInspected = inspected !== undefined;
  // This must come after the call above, which starts a lazy plugin.
  const { contracts, protocol } = describe();
  const hasExecute = contracts.includes(Execute.name) || (contracts.length === 0 && protocol !== 'grpc');
  const known = [...(hasExecute ? [EXECUTE] : []), ...(inspected ?? []).map(fromInspection)];
  const isKnown = (contract: string): boolean => known.some((each) => each.contract.name === contract);
  if (protocol !== 'grpc' || (contracts.length > 0 && contracts.every(isKnown))) return { methods: known, isInspected };
  const described = proto === undefined ? await reflectServices(dispense, { isKnown }) : servicesIn(proto, include);
  // If the plugin describes nothing, `execute` is the only reasonable guess.
  if (!described && contracts.length === 0) return { methods: [EXECUTE], isInspected };
  const others = (described ?? []).filter(({ contract }) => !isKnown(contract.name));
  return { methods: [...known, ...others.flatMap(methodsOf)], isInspected };
}

export function namesOf(methods: readonly PluginMethod[]): string {
  return methods.map(({ name }) => name).join(', ') || 'none described';
}

async function inspect(dispense: Dispense): Promise<InspectedMethod[] | undefined> {
  try {
    return (await dispense(wire.Inspector).inspect({}, { timeoutMs: TIMEOUT_MS, signal: interruption })).methods;
  } catch (error) {
    if (hasCode(error, 'UNIMPLEMENTED')) return undefined;
    throw error;
  }
}

export function fromInspection(
  method: Pick<InspectedMethod, 'contract' | 'name' | 'kind'> & Partial<InspectedMethod>,
): PluginMethod {
  const { name, idempotent = false, inputSchema, outputSchema } = method;
  const kind = Object.hasOwn(METHOD_FACTORIES, method.kind) ? (method.kind as MethodKind) : 'unary';
  const contract = defineContract(method.contract, { [name]: METHOD_FACTORIES[kind](z.unknown(), z.unknown()) });
  const schemas = { input: parseSchema(inputSchema), output: parseSchema(outputSchema) };
  const errors = (method.errors ?? []).map((error) => ({
    name: error.name,
    details: parseSchema(error.detailsSchema),
  }));
  return { ...valueMethod(contract, name, kind), idempotent, schemas, errors };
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

export function methodsOf({ contract, messages }: DescribedService): PluginMethod[] {
  return contract['~methods'].map(({ name, kind, idempotent }) => {
    const schemas = messages?.[name];
    if (!schemas) return { ...valueMethod(contract, name, kind), idempotent };
    const fromJson = (json: unknown): unknown => (json === undefined ? {} : schemas.fromJson(json));
    return { contract, name, kind, idempotent, schemas, parseJson: parseExactJson, fromJson, toJson: schemas.toJson };
  });
}

function servicesIn(file: string, includeDirs: readonly string[] | undefined): DescribedService[] {
  const schema = loadSchema(file, includeDirs);
  return schema.services.map((service) => describeService(schema, service));
}
