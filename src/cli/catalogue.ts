import { z } from 'zod';
import { didYouMean, hasCode, isPlainObject, loadProto, type MethodKind, quote, serviceNames } from '#core';
import { type Contract, defineContract, Execute, loadContract, PluginError } from '../index.js';
import { interruption } from './interruption.js';
import { DEFINERS, reflectContracts } from './reflect/contracts.js';
import type { Dispense } from './reflect/descriptors.js';
import { describeMessages } from './reflect/messages.js';
import type { Target } from './target.js';
import { messageToJson, valueFromJson, valueToJson } from './values.js';

type JsonSchema = Record<string, unknown>;

/** A method of a plugin, with what the command needs to show it and to call it. */
export interface Listed {
  readonly contract: Contract;
  readonly name: string;
  readonly kind: MethodKind;
  readonly idempotent: boolean;
  /** Undefined where the plugin does not say. */
  readonly schemas: { readonly input: JsonSchema | undefined; readonly output: JsonSchema | undefined };
  fromJson(json: unknown): unknown;
  toJson(value: unknown): unknown;
}

interface Inspected {
  contract: string;
  name: string;
  kind: string;
  idempotent: boolean;
  inputSchema: string;
  outputSchema: string;
}

/** It may have to wait for the start of the plugin, and of those that it needs. */
const TIMEOUT_MS = 300_000;
const TEXT = { type: 'string' };
const EXECUTE: Listed = { ...ofValues(Execute, 'execute', 'unary'), schemas: { input: TEXT, output: TEXT } };

/** By Inspect where the plugin has it, by reflection for the rest, and from `protoFile` if that is given. */
export async function catalogueOf({ host, name }: Target, protoFile?: string): Promise<Listed[]> {
  const dispense: Dispense = (contract) => host.get(name, contract);
  const inspected = await inspect(dispense);
  // Only now, since a lazy plugin has had to start for that.
  const { contracts, protocol } = host.describe(name);
  const listed = contracts.includes(Execute.name) || (contracts.length === 0 && protocol !== 'grpc') ? [EXECUTE] : [];
  listed.push(...inspected.map(fromInspection));
  const isListed = (contract: string): boolean => listed.some((each) => each.contract.name === contract);
  if (protocol !== 'grpc' || (contracts.length > 0 && contracts.every(isListed))) return listed;
  const described = protoFile === undefined ? await reflectContracts(dispense) : servicesIn(protoFile);
  // Of a plugin that says nothing at all, this is the one guess worth making.
  if (!described && contracts.length === 0) return [EXECUTE];
  return [...listed, ...(described ?? []).filter((contract) => !isListed(contract.name)).flatMap(methodsOf)];
}

/** `wanted` is a method's name, with its contract in front where two have it. */
export function findMethod(target: Target, catalogue: readonly Listed[], wanted: string): Listed {
  const fullName = ({ contract, name }: Listed): string => `${contract.name}.${name}`;
  const isMeant = (each: Listed): boolean => `.${fullName(each)}`.toLowerCase().endsWith(`.${wanted.toLowerCase()}`);
  const [found, ...others] = catalogue.filter(isMeant);
  if (found && others.length === 0) return found;
  if (found) {
    const all = [found, ...others].map(fullName).join(', ');
    throw new PluginError('INVALID_ARGUMENT', `${quote(wanted)} could be any of ${all}. Name it in full.`);
  }
  const guessed = guessMethod(target, catalogue, wanted);
  if (guessed) return guessed;
  const names = catalogue.map(({ name }) => name);
  const message = `Plugin ${quote(target.name)} has no method ${quote(wanted)}.${didYouMean(wanted, names)} It has: ${names.join(', ') || 'none that it describes'}.`;
  throw new PluginError('UNIMPLEMENTED', message, { plugin: target.name });
}

/** A contract that the plugin lists and does not describe is taken to be one from zod. */
function guessMethod({ host, name }: Target, catalogue: readonly Listed[], wanted: string): Listed | undefined {
  const { contracts, protocol } = host.describe(name);
  if (wanted === 'execute' && contracts.length === 0) return EXECUTE;
  const undescribed = contracts.filter((contract) => !catalogue.some((each) => each.contract.name === contract));
  const [, given, method = ''] = /^(?:(.+)\.)?([a-z]\w*)$/.exec(wanted) ?? [];
  const contract = given ?? (undescribed.length === 1 ? undescribed[0] : undefined);
  if (!contract || !method || (contracts.length > 0 && !undescribed.includes(contract))) return undefined;
  // On the wire, one result is a stream of one.
  return fromInspection({ contract, name: method, kind: protocol === 'grpc' ? 'serverStream' : 'unary' });
}

async function inspect(dispense: Dispense): Promise<Inspected[]> {
  type Shape = { inspect: { kind: 'unary'; input: object; output: { methods: Inspected[] } } };
  const file = new URL('../../proto/outrigger/v1/inspector.proto', import.meta.url);
  try {
    const client = dispense(loadContract<Shape>(file, 'outrigger.v1.Inspector'));
    return (await client.inspect({}, { timeoutMs: TIMEOUT_MS, signal: interruption })).methods;
  } catch (error) {
    if (hasCode(error, 'UNIMPLEMENTED')) return [];
    throw error;
  }
}

function fromInspection(method: Pick<Inspected, 'contract' | 'name' | 'kind'> & Partial<Inspected>): Listed {
  const { name, idempotent = false, inputSchema, outputSchema } = method;
  const kind = Object.hasOwn(DEFINERS, method.kind) ? (method.kind as MethodKind) : 'unary';
  const contract = defineContract(method.contract, { [name]: DEFINERS[kind](z.unknown(), z.unknown()) });
  return {
    ...ofValues(contract, name, kind),
    idempotent,
    schemas: { input: schemaOf(inputSchema), output: schemaOf(outputSchema) },
  };
}

function schemaOf(text = ''): JsonSchema | undefined {
  try {
    const schema = JSON.parse(text);
    return isPlainObject(schema) ? schema : undefined;
  } catch {
    return undefined;
  }
}

function ofValues(contract: Contract, name: string, kind: MethodKind): Listed {
  const schemas = { input: undefined, output: undefined };
  return { contract, name, kind, idempotent: false, schemas, fromJson: valueFromJson, toJson: valueToJson };
}

function methodsOf(contract: Contract): Listed[] {
  const messages = describeMessages(contract);
  return contract['~methods'].map(({ name, kind, idempotent }) => {
    const schemas = messages?.[name];
    if (!schemas) return { ...ofValues(contract, name, kind), idempotent };
    return {
      contract,
      name,
      kind,
      idempotent,
      schemas,
      fromJson: (json) => schemas.fromJson(json ?? {}),
      toJson: messageToJson,
    };
  });
}

function servicesIn(file: string): Contract[] {
  return serviceNames(loadProto(file, [])).map((service) => loadContract(file, service));
}
