import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { clip, ENV, noop, printable, settlesWithin } from '#core';
import { findNode } from '../process/node.js';
import { describeExit } from '../process/owned-process.js';
import type { ProcessSpec, Runner, RunnerProcess } from '../process/runner.js';
import { bubblewrapCommand, findBubblewrap, withMemoryLimit } from './bubblewrap.js';
import { firstProcess, waitForSandboxExit } from './exit.js';
import { GrantedMounts } from './granted-mounts.js';
import { type InitProcess, initCommand, listenForInit } from './init-process.js';
import type { SandboxOptions } from './options.js';
import { findProgram, type Program } from './program.js';
import { SharedSockets } from './sockets.js';
import { planView, type SandboxSetup } from './view.js';

/** The runner needs its own timeout: a start that times out cannot kill a process that it has not received yet. */
const SETUP_TIMEOUT_MS = 60_000;

/** Runs the plugin under bubblewrap. If bubblewrap is not available, the start fails. */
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
    const command = bubblewrapCommand(bubblewrap, confinement, initCommand(node, spec.socketDir));
    const { replacedMount, release } = await GrantedMounts.of(view.granted, setup.grants.paths);
    const spawnWrapper = (): Promise<RunnerProcess> => spawn({ ...spec, ...command, cwd: '/', env: {} });
    const { wrapper, init } = await setUp(sharedDir, spawnWrapper).catch((error) => {
      release();
      throw error;
    });
    void wrapper.exited.then(release);
    const exited = waitForSandboxExit(wrapper.exited, await firstProcess(infoFile), init);
    init.start({
      ...withMemoryLimit(program.file, spec.args, options.maxMemoryBytes),
      env: environmentInside(spec, program.searchPath),
    });
    const { pid, stdin, stdout, stderr } = wrapper;
    const kill: RunnerProcess['kill'] = (signal) => (signal === 'SIGTERM' ? init.terminate() : wrapper.kill(signal));
    return { pid, stdin, stdout, stderr, exited, kill, toHost, toPlugin, replacedMount };
  };
}

/** Starts the sandbox and its init process. No code of the plugin runs yet, so any failure comes from the sandbox. */
async function setUp(
  sharedDir: string,
  spawn: () => Promise<RunnerProcess>,
): Promise<{ wrapper: RunnerProcess; init: InitProcess }> {
  using listener = await listenForInit(sharedDir);
  const wrapper = await spawn();
  // Node discards the output of a process that ends with nobody listening.
  wrapper.stderr.on('readable', noop);
  const outcome = Promise.race([listener.connected, wrapper.exited]);
  if (!(await settlesWithin(outcome, SETUP_TIMEOUT_MS))) throw new Error('the sandbox was not set up within a minute');
  const result = await outcome;
  wrapper.stderr.off('readable', noop);
  if ('start' in result) return { wrapper, init: result };
  const reason = printable(clip((await text(wrapper.stderr)).trim(), 2000)) || `bubblewrap ${describeExit(result)}`;
  const advice = /namespace|uid map/.test(reason) ? '. The system must let this user make user namespaces' : '';
  throw new Error(`the sandbox cannot be set up: ${reason}${advice}`);
}

/** Adds to the limit what Node maps for compiled code. Node 24 maps half a gigabyte, which counts even while unused. */
async function memoryLimitFor(
  { file, interpreter }: Program,
  { maxMemoryBytes }: SandboxOptions,
): Promise<number | undefined> {
  if (maxMemoryBytes === undefined || ![file, interpreter].includes(process.execPath)) return maxMemoryBytes;
  const mapped = (await readFile('/proc/self/maps', 'utf8')).matchAll(/^(\w+)-(\w+) rwxp/gm);
  return [...mapped].reduce((sum, [, start, end]) => sum + Number(`0x${end}`) - Number(`0x${start}`), maxMemoryBytes);
}

function environmentInside({ env }: ProcessSpec, searchPath: string): Record<string, string> {
  // The socket group does not exist in the sandbox. It is not needed either, since only the host reaches these sockets.
  const { [ENV.socketGroup]: _group, ...given } = env;
  return { PATH: searchPath, HOME: '/tmp', TMPDIR: '/tmp', ...given };
}
