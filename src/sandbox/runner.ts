import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { clip, ENV, noop, printable, settlesWithin } from '#core';
import { findNode } from '../process/node.js';
import { describeExit } from '../process/owned-process.js';
import type { ProcessSpec, Runner, RunnerProcess } from '../process/runner.js';
import { confine, findBubblewrap, withMemoryLimit } from './bubblewrap.js';
import { firstProcess, sandboxEnd } from './ending.js';
import { GrantedMounts } from './granted-mounts.js';
import { expectInit, type InitProcess, initCommand } from './init-process.js';
import type { SandboxOptions } from './options.js';
import { findProgram, type Program } from './program.js';
import { SharedSockets } from './sockets.js';
import { planView, type SandboxSetup } from './view.js';

/** A start that has timed out cannot kill what its runner has not handed over yet. */
const SETUP_LIMIT_MS = 60_000;

/** Runs the plugin under bubblewrap. Where that cannot be had, the start fails. */
export function sandboxRunner(setup: SandboxSetup): Runner {
  return async (spec, spawn) => {
    const bubblewrap = await findBubblewrap(spec);
    const node = await findNode({ node: setup.node, sandbox: true });
    const program = await findProgram(spec, node);
    const view = await planView(setup, program, spec);
    const { sharedDir, toHost, toPlugin } = new SharedSockets(spec.socketDir);
    const infoFile = join(spec.socketDir, 'sandbox.json');
    const options = { ...setup.options, maxMemoryBytes: await memoryLimitFor(program, setup.options) };
    const confinement = { view, options, sharedDir, infoFile };
    const command = confine(bubblewrap, confinement, initCommand(node, spec.socketDir));
    const { replacedMount, release } = await GrantedMounts.of(view.granted, setup.grants.paths);
    const spawnWrapper = (): Promise<RunnerProcess> => spawn({ ...spec, ...command, cwd: '/', env: {} });
    const { wrapper, init } = await setUp(sharedDir, spawnWrapper).catch((error) => {
      release();
      throw error;
    });
    void wrapper.exited.then(release);
    const exited = sandboxEnd(wrapper.exited, await firstProcess(infoFile), init);
    init.start({
      ...withMemoryLimit(program.file, spec.args, options.maxMemoryBytes),
      env: environmentInside(spec, program.searchPath),
    });
    const { pid, stdin, stdout, stderr } = wrapper;
    const kill: RunnerProcess['kill'] = (signal) => (signal === 'SIGTERM' ? init.terminate() : wrapper.kill(signal));
    return { pid, stdin, stdout, stderr, exited, kill, toHost, toPlugin, replacedMount };
  };
}

/** Nothing of the plugin's has run when this settles, so a failure is the sandbox's. */
async function setUp(
  sharedDir: string,
  spawn: () => Promise<RunnerProcess>,
): Promise<{ wrapper: RunnerProcess; init: InitProcess }> {
  using expected = await expectInit(sharedDir);
  const wrapper = await spawn();
  // Node discards the output of a process that ends with nobody listening.
  wrapper.stderr.on('readable', noop);
  const outcome = Promise.race([expected.called, wrapper.exited]);
  if (!(await settlesWithin(outcome, SETUP_LIMIT_MS))) throw new Error('the sandbox was not set up within a minute');
  const result = await outcome;
  wrapper.stderr.off('readable', noop);
  if ('start' in result) return { wrapper, init: result };
  const said = printable(clip((await text(wrapper.stderr)).trim(), 2000)) || `bubblewrap ${describeExit(result)}`;
  const advice = /namespace|uid map/.test(said) ? '. The system must let this user make user namespaces' : '';
  throw new Error(`the sandbox cannot be set up: ${said}${advice}`);
}

/** Node 24 maps half a gigabyte for compiled code, which the system counts though it is not used. */
async function memoryLimitFor(
  { file, interpreter }: Program,
  { maxMemoryBytes }: SandboxOptions,
): Promise<number | undefined> {
  if (maxMemoryBytes === undefined || ![file, interpreter].includes(process.execPath)) return maxMemoryBytes;
  const mapped = (await readFile('/proc/self/maps', 'utf8')).matchAll(/^(\w+)-(\w+) rwxp/gm);
  return [...mapped].reduce((sum, [, start, end]) => sum + Number(`0x${end}`) - Number(`0x${start}`), maxMemoryBytes);
}

function environmentInside({ env }: ProcessSpec, searchPath: string): Record<string, string> {
  // The sandbox knows no group but its own, and only the host can reach its sockets.
  const { [ENV.socketGroup]: _group, ...given } = env;
  return { PATH: searchPath, HOME: '/tmp', TMPDIR: '/tmp', ...given };
}
