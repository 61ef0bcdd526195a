import { z } from 'zod';
import { messageOf, quote, Status } from '#core';
import { type Contract, defineContract, loadContract, unary } from '../../index.js';
import type { Dispense } from '../callee.js';
import { type CheckResult, fail, failedWith, notOffered, pass } from './result.js';

// The checks that call a running plugin. They never call one of the plugin's own methods.

export interface CheckClient {
  readonly dispense: Dispense;
  readonly callOptions: { timeoutMs: number; signal: AbortSignal | undefined };
}

interface Description {
  name: string;
  version: string;
  contracts: string[];
  pipeline: boolean;
}
type Rpc<Output, Kind = 'unary'> = { kind: Kind; input: object; output: Output };
type Replies = { frames: { id: unknown; failure?: { status: number } | null }[] };

const ABSENT = 'outrigger.check.Absent';

const loadBundled = <Shape>(file: string, service: string): Contract<Shape> =>
  loadContract<Shape>(new URL(`../../../proto/${file}.proto`, import.meta.url), service);
const pluginService = () => loadBundled<{ describe: Rpc<Description> }>('outrigger/v1/plugin', 'outrigger.v1.Plugin');
const healthService = () =>
  loadBundled<{ check: Rpc<{ status: string }> }>('grpc/health/v1/health', 'grpc.health.v1.Health');

export async function checkHealth({ dispense, callOptions }: CheckClient): Promise<CheckResult> {
  const remedy = 'Answer grpc.health.v1.Health/Check with SERVING for the service "plugin".';
  try {
    const { status } = await dispense(healthService()).check({ service: 'plugin' }, callOptions);
    return status === 'SERVING' ? pass('The plugin answers SERVING.') : fail(`The plugin answers ${status}.`, remedy);
  } catch (error) {
    if (!failedWith(error, 'UNIMPLEMENTED')) return fail(error, remedy);
    return notOffered("Outrigger does not need the health service, but a Go host's Ping fails without it.", remedy);
  }
}

export const DESCRIBE_REMEDY = 'Answer outrigger.v1.Plugin/Describe with a name of 1 to 128 characters and no slash.';
const BATCHING_REMEDY = 'Serve outrigger.v1.Pipeline, or leave the pipeline field unset.';

export async function checkDescribe(client: CheckClient): Promise<CheckResult> {
  const { dispense, callOptions } = client;
  let description: Description;
  try {
    description = await dispense(pluginService()).describe({ offersServices: true }, callOptions);
  } catch (error) {
    if (!failedWith(error, 'UNIMPLEMENTED')) return fail(error, DESCRIBE_REMEDY);
    return notOffered('Without Describe, the plugin is named after its manifest or its file.', DESCRIBE_REMEDY);
  }
  const { name, version, contracts, pipeline } = description;
  if (name === '') return fail('The plugin gives no name.', DESCRIBE_REMEDY);
  const invalidName = contracts.find((contract) => !/^[A-Za-z_]\w*(\.[A-Za-z_]\w*)*$/.test(contract.slice(0, 1000)));
  if (invalidName !== undefined) {
    return fail(`The contract name ${quote(invalidName)} is not valid.`, 'List full names, such as "example.Kv".');
  }
  const problem = pipeline && (await batchingProblem(client));
  if (problem) {
    return fail(`The plugin claims to support batching, but the test failed: ${problem}`, BATCHING_REMEDY);
  }
  const provides = contracts.length > 0 ? `, with ${contracts.join(', ')}` : '';
  return pass(`The plugin is ${quote(name)}${version && ` ${version}`}${provides}.`);
}

async function batchingProblem({ dispense, callOptions }: CheckClient): Promise<string | undefined> {
  const Pipeline = loadBundled<{ open: Rpc<Replies, 'bidiStream'> }>('outrigger/v1/pipeline', 'outrigger.v1.Pipeline');
  // Keeps the stream open, because ending it would cancel the call.
  async function* frames(): AsyncIterable<object> {
    yield { frames: [{ id: 1, path: `/${ABSENT}/Call` }] };
    await new Promise(() => {});
  }
  try {
    for await (const batch of dispense(Pipeline).open(frames(), callOptions)) {
      const [reply] = batch.frames;
      if (!reply) continue;
      if (Number(reply.id) === 1 && reply.failure?.status === Status.UNIMPLEMENTED) return undefined;
      return "a call to an unknown method did not get an UNIMPLEMENTED reply with the call's id.";
    }
    return 'the stream ended without a reply.';
  } catch (error) {
    return messageOf(error);
  }
}

export async function checkErrors({ dispense, callOptions }: CheckClient): Promise<CheckResult> {
  const absent = dispense(defineContract(ABSENT, { call: unary(z.unknown(), z.unknown()) }));
  const callAbsent = () => failureOf(absent.call(undefined, callOptions));
  const unknown = await callAbsent();
  if (!failedWith(unknown, 'UNIMPLEMENTED')) {
    const outcome = unknown ? `failed with the wrong error: ${unknown.message}` : 'succeeded.';
    return fail(`A call to an unknown method ${outcome}`, 'Answer an unknown method with the status UNIMPLEMENTED.');
  }
  const remedy = 'If a request cannot be decoded, end the call with an error status, and keep serving.';
  const malformed = {
    Describe: () => dispense(withMalformedRequests(pluginService())).describe({}, callOptions),
    'Health/Check': () => dispense(withMalformedRequests(healthService())).check({}, callOptions),
  };
  for (const [method, call] of Object.entries(malformed)) {
    const error = await failureOf(call());
    if (!error) return fail(`${method} accepted a request that is not protobuf.`, remedy);
    const after = failedWith(error, 'CRASHED', 'DEADLINE_EXCEEDED') ? error : await callAbsent();
    if (!failedWith(after, 'UNIMPLEMENTED')) {
      return fail(`After a request to ${method} that is not protobuf: ${messageOf(after)}`, remedy);
    }
  }
  return pass('The plugin rejects an unknown method and a malformed request, and keeps serving.');
}

function failureOf(call: Promise<unknown>): Promise<Error | undefined> {
  return call.then(
    () => undefined,
    (error: Error) => error,
  );
}

/** Replaces every request with one zero byte, which is what a host sends when it cancels a stream. */
function withMalformedRequests<C extends Contract>(contract: C): C {
  const encode = (): Buffer => Buffer.of(0);
  const methods = contract['~methods'].map((method) => ({ ...method, input: { ...method.input, encode } }));
  return { ...contract, '~methods': methods };
}
