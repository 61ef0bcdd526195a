import type { DescService } from '@bufbuild/protobuf';
import { z } from 'zod';
import { clientMethods, contractOf, type ProtoSchema, rpcNameOf } from '#core';
import { bidiStream, type Contract, clientStream, defineContract, serverStream, unary } from '../../index.js';
import { describeMessages, type MethodMessages } from './messages.js';

export const METHOD_FACTORIES = { unary, serverStream, clientStream, bidiStream };

export interface DescribedService {
  readonly contract: Contract;
  /** By each method's name on the client. Undefined for a zod contract, whose messages are plain values. */
  readonly messages: Record<string, MethodMessages> | undefined;
}

export function describeService(schema: ProtoSchema, service: DescService): DescribedService {
  const messages = [...clientMethods(service)].map(([name, { rpc }]) => [name, describeMessages(schema, rpc)]);
  // The reflection of grpc-js calls every file proto3, and so hides the presence of fields.
  return { contract: contractOf(schema, service, { sendsZeros: true }), messages: Object.fromEntries(messages) };
}

/** Reflection shows a zod contract as `Value` messages. For such a service, this gives a contract of plain values. */
export function describeReflected(schema: ProtoSchema, service: DescService): DescribedService {
  if (!service.methods.every(carriesValues)) return describeService(schema, service);
  return { contract: withPlainValues(contractOf(schema, service)), messages: undefined };
}

function carriesValues({ name, input, output }: DescService['methods'][number]): boolean {
  return /^[A-Z]/.test(name) && [input, output].every(({ typeName }) => typeName === 'outrigger.v1.Value');
}

const lowerFirst = (name: string): string => name.charAt(0).toLowerCase() + name.slice(1);

function withPlainValues(contract: Contract): Contract {
  const methods = contract['~methods'].map((method) => {
    const name = lowerFirst(rpcNameOf(method));
    return [name, METHOD_FACTORIES[method.kind](z.unknown(), z.unknown(), { idempotent: method.idempotent })] as const;
  });
  return defineContract(contract.name, Object.fromEntries(methods));
}
