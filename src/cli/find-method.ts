import { didYouMean, isContract, quote, rpcNameOf } from '#core';
import { PluginError } from '../index.js';
import type { Callee } from './callee.js';
import {
  EXECUTE,
  fromInspection,
  type Listing,
  listingOf,
  methodsOf,
  namesOf,
  type PluginMethod,
  type ProtoFlags,
} from './methods.js';
import { reflectServices } from './reflect/reflection.js';

/** gRPC's own services, such as health. They are not listed among a plugin's methods, but can be called. */
const GRPC_SERVICE = /^grpc\.(health|reflection)\..*(?=\.)/;

/**
 * `wanted` is a method's name, on the client or on the wire. If two contracts have that method, the name must begin
 * with the contract's name, as in `example.Kv.get` or `example.Kv/Get`.
 */
export async function findMethod(callee: Callee, wanted: string, flags: ProtoFlags = {}): Promise<PluginMethod> {
  const listing = await listingOf(callee, flags);
  const { methods } = listing;
  const dotted = wanted.replace(/^[./]/, '').replace('/', '.');
  const found = match(methods, dotted) ?? (await inGrpcService(callee, dotted)) ?? guess(callee, listing, wanted);
  if (found) return withDefinition(found, callee);
  const names = methods.map(({ name }) => name);
  const hint = didYouMean(dotted.slice(dotted.lastIndexOf('.') + 1), names);
  const problem = `Plugin ${quote(callee.name)} has no method ${quote(wanted)}.${hint}`;
  const mayHaveMore =
    (callee.describe().contracts.length === 0 && !listing.isInspected) || undescribed(callee, listing).length > 0;
  const advice = mayHaveMore && !flags.proto ? ' For a service that it does not describe, use --proto <file>.' : '';
  const lacksContracts = listing.isInspected && methods.every((method) => method === EXECUTE);
  const rule = lacksContracts ? ' Any method but execute must be in a contract that the plugin lists in provides.' : '';
  const message = `${problem} Its methods: ${namesOf(methods)}.${advice || rule}`;
  throw new PluginError('UNIMPLEMENTED', message, { plugin: callee.name });
}

/** With `--contract`, a call is checked as the application's own call would be. */
function withDefinition(method: PluginMethod, { definitions }: Callee): PluginMethod {
  const contract = definitions.filter(isContract).find(({ name }) => name === method.contract.name);
  if (!contract) return method;
  const defined = contract['~methods'].find(({ name }) => name === method.name);
  if (defined) return { ...method, contract, kind: defined.kind };
  throw new PluginError('UNIMPLEMENTED', `In the module of --contract, ${contract.name} has no method ${method.name}.`);
}

function match(methods: readonly PluginMethod[], wanted: string): PluginMethod | undefined {
  const isAlike = (name: string): boolean => `.${name}`.toLowerCase().endsWith(`.${wanted.toLowerCase()}`);
  const exact = methods.filter((method) => fullNamesOf(method).includes(wanted));
  const found = exact.length > 0 ? exact : methods.filter((method) => fullNamesOf(method).some(isAlike));
  if (found.length <= 1) return found[0];
  const all = found.map((method) => fullNamesOf(method)[0]).join(', ');
  throw new PluginError('INVALID_ARGUMENT', `${quote(wanted)} matches several methods: ${all}. Use a full name.`);
}

/** With the method's name on the client, and with its name on the wire. */
function fullNamesOf({ contract, name }: PluginMethod): string[] {
  const onWire = contract['~methods'].filter((method) => method.name === name).map(rpcNameOf);
  return [name, ...onWire].map((each) => `${contract.name}.${each}`);
}

async function inGrpcService({ dispense }: Callee, wanted: string): Promise<PluginMethod | undefined> {
  const only = GRPC_SERVICE.exec(wanted)?.[0];
  const services = only === undefined ? undefined : await reflectServices(dispense, { only });
  return services && match(services.flatMap(methodsOf), wanted);
}

function undescribed(callee: Callee, { methods }: Listing): string[] {
  return callee.describe().contracts.filter((name) => !methods.some(({ contract }) => contract.name === name));
}

/**
 * Assumes that a contract which the plugin does not describe is a zod contract. Any other service would misread the
 * input in silence. So there is no guess for a gRPC path, for a server that is no plugin, or beside an Inspector.
 */
function guess(callee: Callee, listing: Listing, wanted: string): PluginMethod | undefined {
  const { contracts, protocol, address } = callee.describe();
  const listsNone = contracts.length === 0;
  if (wanted === 'execute' && listsNone) return EXECUTE;
  if ((listing.isInspected && protocol === 'grpc') || (address !== undefined && listsNone)) return undefined;
  const candidates = undescribed(callee, listing);
  const [, given, method = ''] = /^(?:([^/]+)\.)?([a-z]\w*)$/.exec(wanted) ?? [];
  const contract = given ?? (candidates.length === 1 ? candidates[0] : undefined);
  if (!contract || !method || (!listsNone && !candidates.includes(contract))) return undefined;
  // On the wire, a single result is the same as a stream of one item.
  return fromInspection({ contract, name: method, kind: protocol === 'grpc' ? 'serverStream' : 'unary' });
}
