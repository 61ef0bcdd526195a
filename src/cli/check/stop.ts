import { existsSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { quote, settlesWithin } from '#core';
import type { Runner } from '../../index.js';
import { PluginRun } from './plugin-run.js';
import type { PluginUnderTest } from './plugin-under-test.js';
import { type CheckResult, fail, notOffered, pass } from './result.js';

const DEFAULT_GRACE_MS = 5000;
const POLL_MS = 20;
/** How long to wait for child processes, which may exit slightly after the plugin. */
const CHILD_EXIT_MS = 500;
const STATUS_FILE = '.exit-status';
/** Caches that runtimes leave in the temporary directory on purpose. */
const CACHE = /^(node-compile-cache|v8-compile-cache.*|tsx-.*|hsperfdata_.*)$/;

// The host kills a process group when its leader exits, which would hide the plugin's leftover processes. So this shell
// script leads the group. It runs the plugin, writes the exit code to a file, and stays alive.
const LEADER_SCRIPT = `trap : TERM; "$@"; code=$?; trap '' TERM; echo $code >"$0"; exec sleep 60`;

const SHUTDOWN_REMEDY = 'Serve plugin.GRPCController/Shutdown: clean up, and exit with code 0.';
const SDK_REMEDY = 'With an SDK, look for a stop hook that fails or never ends. `outrigger dev` shows its error.';
const LEFTOVERS_REMEDY =
  'Before the plugin exits, stop its child processes, and remove its sockets and temporary files.';

/** Runs both checks on one graceful stop. `leftovers` is undefined if the plugin did not stop. */
export async function checkStop(tested: PluginUnderTest): Promise<{ shutdown: CheckResult; leftovers?: CheckResult }> {
  const { shutdownGraceMs = DEFAULT_GRACE_MS } = tested;
  await using run = new PluginRun(tested);
  const observer = new ShutdownObserver(run);
  let askedAt: number;
  try {
    const plugin = await run.start({ shutdownGraceMs, runner: observer.runner });
    run.scanProcesses();
    askedAt = performance.now();
    await plugin.close();
  } catch (error) {
    return { shutdown: fail(error, 'Make sure that the plugin can start again, and that /bin/sh exists.') };
  }
  const { exit, terminatedAt } = observer;
  // The host sends SIGTERM at once if the plugin lacks Shutdown, and otherwise at the end of the grace period.
  if (!exit || (terminatedAt !== undefined && terminatedAt - askedAt >= shutdownGraceMs * 0.9)) {
    const detail = `The plugin had not exited ${shutdownGraceMs} ms after the request to stop, so it was killed.`;
    return { shutdown: fail(detail, `${SHUTDOWN_REMEDY} Without that method, exit on SIGTERM. ${SDK_REMEDY}`) };
  }
  const { exitCode, leftovers } = exit;
  if (terminatedAt !== undefined) {
    return { leftovers, shutdown: notOffered('The plugin exits on SIGTERM.', SHUTDOWN_REMEDY) };
  }
  if (exitCode !== 0)
    return { leftovers, shutdown: fail(`The plugin exits with code ${exitCode}.`, `${SHUTDOWN_REMEDY} ${SDK_REMEDY}`) };
  return { leftovers, shutdown: pass('The plugin exits when the host asks it to.') };
}

/** Provides a runner that hides the plugin's exit from the host until the leftovers have been listed. */
class ShutdownObserver {
  terminatedAt: number | undefined;
  /** Undefined unless the plugin ended before SIGKILL. */
  exit: { exitCode: number; leftovers: CheckResult } | undefined;
  readonly #statusFile: string;
  readonly #hostSockets = new Set<string>();

  constructor(private readonly run: PluginRun) {
    this.#statusFile = join(run.dir, STATUS_FILE);
  }

  readonly runner: Runner = async (spec, spawn) => {
    const command = spec.command === 'node' ? process.execPath : spec.command;
    const args = ['-c', LEADER_SCRIPT, this.#statusFile, command, ...spec.args];
    const leader = await spawn({ ...spec, command: '/bin/sh', args });
    const waitForExit = async (): Promise<Awaited<typeof leader.exited>> => {
      let exitCode: number | undefined;
      while (exitCode === undefined) {
        if (await settlesWithin(leader.exited, POLL_MS)) return leader.exited;
        exitCode = this.#exitCode();
      }
      try {
        this.exit = { exitCode, leftovers: await this.#leftovers(spec.socketDir) };
      } finally {
        leader.kill('SIGKILL');
        await leader.exited;
      }
      return { exitCode, signal: null };
    };
    return {
      ...leader,
      exited: waitForExit(),
      kill: (signal) => {
        if (this.#exitCode() !== undefined) return;
        this.terminatedAt ??= performance.now();
        leader.kill(signal);
      },
      toPlugin: (address) => {
        this.#hostSockets.add(address.address);
        return address;
      },
    };
  };

  #exitCode(): number | undefined {
    const text = existsSync(this.#statusFile) ? readFileSync(this.#statusFile, 'utf8') : '';
    return text.endsWith('\n') ? Number(text) : undefined;
  }

  async #leftovers(socketDir: string): Promise<CheckResult> {
    if (this.run.scanProcesses()?.length) await sleep(CHILD_EXIT_MS);
    const processes = this.run.scanProcesses();
    if (!processes) return fail('The processes could not be listed.', 'Install ps, and check again.');
    // A plugin that stops only on SIGTERM need not remove its socket. The protocol leaves that to the host.
    const isAllowed = (path: string): boolean =>
      this.#hostSockets.has(path) ||
      (this.terminatedAt !== undefined && (lstatSync(path, { throwIfNoEntry: false })?.isSocket() ?? true));
    const ownFiles = [this.#statusFile, this.run.stateDir];
    const files = [
      ...entriesOf(socketDir).filter((path) => !isAllowed(path)),
      ...entriesOf(this.run.dir).filter((path) => !ownFiles.includes(path) && !CACHE.test(basename(path))),
    ];
    const left = [
      ...processes.map(({ command }) => `the process ${quote(command)}`),
      ...files.map((path) => `the file ${quote(basename(path))}`),
    ];
    if (left.length === 0) return pass('The plugin leaves no process and no temporary file.');
    const shown = left.length > 10 ? [...left.slice(0, 10), `and ${left.length - 10} more`] : left;
    return fail(`The plugin leaves ${shown.join(', ')}.`, LEFTOVERS_REMEDY);
  }
}

const entriesOf = (dir: string): string[] => (existsSync(dir) ? readdirSync(dir).map((name) => join(dir, name)) : []);
