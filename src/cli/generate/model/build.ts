import { type DeclaredError, type Method, type Schema, valueSchemaText } from '#core';
import { PluginError } from '../../../index.js';
import { assertDistinct, type ContractModule } from '../module.js';
import { NameScope, pascalCase } from '../names.js';
import { DoesNotFit, exampleOf, toConstant } from './constants.js';
import type { ErrorModel, Message, MethodModel, Model } from './model.js';
import { TypeReader, typeNameOf } from './type-reader.js';
import { EndlessSchema } from './unwrap.js';
import { accepts, isZod } from './zod.js';

const MAX_LISTED_REFUSALS = 20;

/** Throws an error that names each part of the module that generated code cannot express. */
export function buildModel(module: ContractModule): Model {
  const { model, contested } = readModule(module, new Set());
  return contested.size === 0 ? model : readModule(module, contested).model;
}

/** Only a whole reading shows which names are contested. */
function readModule(module: ContractModule, needCodes: ReadonlySet<string>): { model: Model; contested: Set<string> } {
  const { contracts, topics, errors, exportNames } = module;
  assertDistinct(topics, 'topics');
  assertDistinct(errors, 'errors');
  const names = new NameScope();
  // The names that the author has chosen are given out before the names that are made up.
  const chosen = new Map<unknown, string>();
  const defined = new Set<unknown>([...contracts, ...topics, ...errors]);
  const choose = (wanted: readonly (readonly [value: unknown, name: string, identity: string])[]): void => {
    const given = names.takeAll(wanted.map(([, name, identity]) => ({ name: typeNameOf(name), identity })));
    for (const [index, [value]] of wanted.entries()) chosen.set(value, given[index] as string);
  };
  const exported = [...exportNames].filter(([value]) => defined.has(value) || isZod(value));
  choose(exported.map(([value, name]) => [value, name, name]));
  const unexported = [...contracts, ...errors, ...topics].filter((each) => !chosen.has(each));
  choose(
    unexported.map((each) => [
      each,
      '~schema' in each ? each.name : (each.name.split('.').at(-1) as string),
      each.name,
    ]),
  );
  const nameOf = (value: unknown): string => chosen.get(value) as string;

  const reader = new TypeReader(names, chosen, needCodes);
  const read = (schema: Schema | undefined, message: string, name: string, reachesHandler: boolean): Message => {
    try {
      return {
        ...reader.message(schema, { message, path: [], name, reachesHandler }),
        jsonSchema: valueSchemaText(schema),
      };
    } catch (error) {
      throw error instanceof EndlessSchema ? refusal([error.message]) : error;
    }
  };
  const readSide = (method: Method, side: 'input' | 'output', contract: unknown): Message => {
    const name = nameOf(contract) + pascalCase(method.name) + pascalCase(side);
    return read(method[side].schema, `The ${side} of ${method.contract}.${method.name}`, name, side === 'input');
  };

  // What reaches a handler is read first. A type is read only once, and those places allow the least.
  const inputs = new Map(
    contracts.flatMap((each) => each['~methods'].map((method) => [method, readSide(method, 'input', each)])),
  );
  const topicModels = topics.map((topic) => {
    const name = nameOf(topic);
    return {
      name,
      wireName: topic.name,
      payload: read(topic['~schema'], `The topic ${topic.name}`, `${name}Payload`, true),
    };
  });
  const errorModels = new Map<DeclaredError, ErrorModel>();
  for (const error of errors) {
    const name = nameOf(error);
    errorModels.set(error, {
      name,
      wireName: error.name,
      details: read(error['~details'], `The error ${error.name}`, `${name}Details`, false),
    });
  }
  const contractModels = contracts.map((contract) => {
    const methods = contract['~methods'].map((method): MethodModel => {
      const { name: key, path, kind, idempotent, errors: declared = [] } = method;
      const input = inputs.get(method) as Message;
      const output = readSide(method, 'output', contract);
      const example = reader.refusals.length > 0 ? undefined : findExample(method, input, reader);
      return {
        key,
        path,
        kind,
        idempotent,
        input,
        output,
        example,
        errors: declared.map((each) => errorModels.get(each) as ErrorModel),
      };
    });
    return { name: nameOf(contract), wireName: contract.name, methods };
  });
  if (reader.refusals.length > 0) throw refusal(reader.refusals);
  const model = {
    types: [...reader.definitions.values()],
    contracts: contractModels,
    topics: topicModels,
    errors: [...errorModels.values()],
  };
  return { model, contested: reader.contested };
}

/** A small input that the method's schema accepts, if one is found. It works also where the schema would be refused. */
export function exampleInputOf({ input: { schema } }: Method): { value: unknown } | undefined {
  const reader = new TypeReader(new NameScope(), new Map());
  try {
    const slot = reader.message(schema, { message: '', path: [], name: 'Input', reachesHandler: false });
    const value = exampleOf(slot, reader.definitions, reader.examples);
    return isZod(schema) && accepts(schema, value) ? { value } : undefined;
  } catch (error) {
    if (error instanceof DoesNotFit || error instanceof EndlessSchema) return undefined;
    throw error;
  }
}

function findExample(method: Method, { type }: Message, { definitions }: TypeReader): MethodModel['example'] {
  const example = exampleInputOf(method);
  try {
    return example && { input: toConstant(type, example.value, definitions) };
  } catch (error) {
    if (error instanceof DoesNotFit) return undefined;
    throw error;
  }
}

function refusal(reasons: readonly string[]): PluginError {
  const distinct = [...new Set(reasons)];
  const more = distinct.length - MAX_LISTED_REFUSALS;
  const lines = [...distinct.slice(0, MAX_LISTED_REFUSALS), ...(more > 0 ? [`And ${more} more.`] : [])];
  return new PluginError(
    'INVALID_CONFIG',
    ['Generated code cannot express these parts of the module:', ...lines].join('\n  '),
  );
}
