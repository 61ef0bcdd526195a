import { existsSync, lstatSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { quote, settlesWithin } from '#core';
import type { Runner } from '../../index.js';
import type { Subject } from './subject.js';
import { Trial } from './trial.js';
import { fail, notOffered, pass, type Verdict } from './verdict.js';

const DEFAULT_GRACE_MS = 5000;
const POLL_MS = 20;
/** A child that was told to end with the plugin may take a moment longer. */
const STRAGGLER_MS = 500;
const STATUS_FILE = '.exit-status';
/** What runtimes keep in the temporary directory on purpose. */
const CACHE = /^(node-compile-cache|v8-compile-cache.*|tsx-.*|hsperfdata_.*)$/;

// The host kills a process group when its leader exits, which would hide what the plugin left. So this leads the
// group, writes down how the plugin ended, and stays.
const LEADER = `trap : TERM; "$@"; code=$?; trap '' TERM; echo $code >"$0"; exec sleep 60`;

const SHUTDOWN_REMEDY = 'Serve plugin.GRPCController/Shutdown: clean up, and exit with code 0.';

/** Both come of one orderly stop. `leftovers` is undefined if the plugin would not stop. */
export async function checkStop(subject: Subject): Promise<{ shutdown: Verdict; leftovers?: Verdict }> {
  const { shutdownGraceMs = DEFAULT_GRACE_MS } = subject;
  await using trial = new Trial(subject);
  const watch = new StopWatch(trial);
  let askedAt: number;
  try {
    const plugin = await trial.start({ shutdownGraceMs, runner: watch.runner });
    trial.relatives();
    askedAt = performance.now();
    await plugin.close();
  } catch (error) {
    return { shutdown: fail(error, 'It must be able to start again. The check also needs sh.') };
  }
  const { ending, terminatedAt } = watch;
  // The host sends SIGTERM at once to a plugin that has no Shutdown, and at the end of the grace period to any.
  if (!ending || (terminatedAt !== undefined && terminatedAt - askedAt >= shutdownGraceMs * 0.9)) {
    const detail = `It had not exited ${shutdownGraceMs} ms after it was asked to, and was killed.`;
    return { shutdown: fail(detail, `${SHUTDOWN_REMEDY} Without that method, exit on SIGTERM.`) };
  }
  const { exitCode, leftovers } = ending;
  if (terminatedAt !== undefined) return { leftovers, shutdown: notOffered('It ends on SIGTERM.', SHUTDOWN_REMEDY) };
  if (exitCode !== 0) return { leftovers, shutdown: fail(`It exits with code ${exitCode}.`, SHUTDOWN_REMEDY) };
  return { leftovers, shutdown: pass('It exits when it is asked to.') };
}

/** A runner that keeps the plugin's end from the host until it has looked at what is left. */
class StopWatch {
  terminatedAt: number | undefined;
  /** Undefined unless the plugin ended before SIGKILL. */
  ending: { exitCode: number; leftovers: Verdict } | undefined;
  readonly #statusFile: string;
  readonly #hostSockets = new Set<string>();

  constructor(private readonly trial: Trial) {
    this.#statusFile = join(trial.dir, STATUS_FILE);
  }

  readonly runner: Runner = async (spec, spawn) => {
    const command = spec.command === 'node' ? process.execPath : spec.command;
    const leader = await spawn({
      ...spec,
      command: '/bin/sh',
      args: ['-c', LEADER, this.#statusFile, command, ...spec.args],
    });
    const watch = async (): Promise<Awaited<typeof leader.exited>> => {
      let exitCode: number | undefined;
      while (exitCode === undefined) {
        if (await settlesWithin(leader.exited, POLL_MS)) return leader.exited;
        exitCode = this.#exitCode();
      }
      try {
        this.ending = { exitCode, leftovers: await this.#leftovers(spec.socketDir) };
      } finally {
        leader.kill('SIGKILL');
        await leader.exited;
      }
      return { exitCode, signal: null };
    };
    return {
      ...leader,
      exited: watch(),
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

  async #leftovers(socketDir: string): Promise<Verdict> {
    if (this.trial.relatives()?.length) await sleep(STRAGGLER_MS);
    const processes = this.trial.relatives();
    if (!processes) return fail('The processes could not be listed.', 'Install ps, and check again.');
    // A plugin that only SIGTERM can stop is not expected to remove its socket: the protocol leaves that to the host.
    const isExcused = (path: string): boolean =>
      this.#hostSockets.has(path) ||
      (this.terminatedAt !== undefined && (lstatSync(path, { throwIfNoEntry: false })?.isSocket() ?? true));
    const files = [
      ...entriesOf(socketDir).filter((path) => !isExcused(path)),
      ...entriesOf(this.trial.dir).filter((path) => path !== this.#statusFile && !CACHE.test(basename(path))),
    ];
    const left = [
      ...processes.map(({ command }) => `the process ${quote(command)}`),
      ...files.map((path) => `the file ${quote(basename(path))}`),
    ];
    if (left.length === 0) return pass('It leaves no process and no temporary file.');
    const listed = `${left.slice(0, 10).join(', ')}${left.length > 10 ? `, and ${left.length - 10} more` : ''}`;
    return fail(
      `It leaves ${listed}.`,
      'Before it exits, end its children, and remove its sockets and temporary files.',
    );
  }
}

const entriesOf = (dir: string): string[] => (existsSync(dir) ? readdirSync(dir).map((name) => join(dir, name)) : []);
