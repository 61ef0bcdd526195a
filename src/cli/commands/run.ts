import { createHost, type Host } from '../../index.js';
import { calleeInHost } from '../callee.js';
import { type CallFlags, callWithFlags } from '../calling.js';
import { findMethod } from '../find-method.js';
import { untilInterrupted } from '../interruption.js';
import { listMethods, namesOf, type PluginMethod } from '../methods.js';
import { type HostFlags, sharedOptions } from '../target.js';
import { out, UsageError } from '../terminal.js';

interface RunFlags extends CallFlags {
  pipeline?: string;
  method?: string;
}

export function run(config: string, input: string | undefined, flags: RunFlags): Promise<void> {
  if (input !== undefined) return runOnce(input, { ...flags, config });
  if (flags.pipeline ?? flags.method ?? flags.timeout) {
    throw new UsageError('--pipeline, --method and --timeout need an input.');
  }
  return runHost({ ...flags, config });
}

/** Runs a host and prints its plugins' events, until the command is interrupted. */
async function runHost(flags: HostFlags): Promise<void> {
  await using host = await createHost(sharedOptions(flags, { level: 'info', problems: true }));
  const report = (event: string, { name, version }: { name: string; version: string | undefined }): void => {
    if (flags.json) out.json({ event, name, version });
    else out.line(`${event.padEnd(10)}${name} ${version ?? ''}`.trimEnd());
  };
  for (const plugin of host.list()) report('loaded', plugin);
  for (const event of ['loaded', 'unloaded', 'crashed', 'restarted', 'reloaded', 'disabled'] as const) {
    host.on(event, (plugin: Parameters<typeof report>[1]) => report(event, plugin));
  }
  await untilInterrupted();
}

async function runOnce(given: string, flags: RunFlags): Promise<void> {
  await using host = await createHost({ ...sharedOptions(flags, { problems: true }), lazy: true, watch: false });
  const names = Object.keys(host.pipelines);
  const pipeline = flags.pipeline ?? (names.length === 1 ? names[0] : undefined);
  const first = pipeline === undefined ? undefined : host.pipelines[pipeline]?.[0];
  if (first === undefined) {
    throw new UsageError(
      `Use --pipeline to choose a pipeline that has steps. The file has: ${names.join(', ') || 'none'}.`,
    );
  }
  const method = await methodOf(host, first, flags.method);
  await callWithFlags(host.chain(method.contract, { pipeline }), method, given, flags);
}

/** Without `wanted`, chooses the unary method of the first step, if that step has exactly one. */
async function methodOf(host: Host, name: string, wanted: string | undefined): Promise<PluginMethod> {
  const callee = calleeInHost({ host, name });
  if (wanted !== undefined) return findMethod(callee, wanted);
  const methods = await listMethods(callee);
  const unary = methods.filter(({ kind }) => kind === 'unary');
  if (unary[0] && unary.length === 1) return unary[0];
  throw new UsageError(`Use --method to choose a method. The first step's unary methods: ${namesOf(unary)}.`);
}
