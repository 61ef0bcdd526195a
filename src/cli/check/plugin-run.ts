import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { implement, noop, wire } from '#core';
import { type LaunchOptions, launch, type Runner, type RunningPlugin } from '../../index.js';
import { handshakeIndex } from '../../instance/start/handshake.js';
import { StateStore } from '../../state/store.js';
import type { PluginUnderTest } from './plugin-under-test.js';
import { ProcessTree } from './process-tree.js';

const MAX_STDOUT = 64 * 1024;
/** A short grace period for every check except `shutdown`, which sets its own. */
const SHORT_GRACE_MS = 1000;
const IGNORED_EVENTS = implement(wire.Events, { publish: () => ({}) });

/**
 * One run of the plugin, with its own temporary directory. Its hooks can use an empty state, and can publish events.
 * Disposing of it ends every process that the run started.
 */
export class PluginRun implements AsyncDisposable {
  readonly dir = mkdtempSync(join(tmpdir(), 'check-'));
  readonly stateDir = join(this.dir, '.state');
  readonly #state = new StateStore(this.stateDir, 'checked');
  /** The beginning of what the plugin printed. */
  stdout = '';
  #processTree: ProcessTree | undefined;
  #socketDir = '';
  #running = false;
  #plugin: RunningPlugin | undefined;

  constructor(private readonly tested: PluginUnderTest) {}

  /** The fields of the handshake line, if there was one. */
  get handshake(): string[] | undefined {
    for (const line of this.stdout.split('\n')) {
      const index = /^\s*\d+\|\d+\|/.test(line) ? 0 : handshakeIndex(line, this.#socketDir);
      if (index >= 0) return line.slice(index).trim().split('|');
    }
    return undefined;
  }

  async start(options: Partial<LaunchOptions> = {}): Promise<RunningPlugin> {
    const { runner = (spec, spawn) => spawn(spec), ...changes } = options;
    this.#plugin = await launch({
      ...this.tested,
      env: { ...this.tested.env, TMPDIR: this.dir },
      services: [...(this.tested.services ?? []), this.#state.newService(), IGNORED_EVENTS],
      shutdownGraceMs: SHORT_GRACE_MS,
      ...changes,
      runner: (spec, spawn) => runner(spec, this.#observeSpawn(spawn)),
    });
    return this.#plugin;
  }

  /** Lists the plugin's other processes, and remembers them for the clean-up. Undefined if they cannot be listed. */
  scanProcesses(): ReturnType<ProcessTree['scan']> {
    return this.#running ? this.#processTree?.scan() : [];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.scanProcesses();
    await this.#plugin?.close();
    this.#processTree?.killRemaining();
    await this.#state.close();
    await rm(this.dir, { recursive: true, force: true, maxRetries: 2 }).catch(noop);
  }

  #observeSpawn(spawn: Parameters<Runner>[1]): Parameters<Runner>[1] {
    return async (spec) => {
      this.#socketDir = spec.socketDir;
      const child = await spawn(spec);
      this.#processTree = new ProcessTree(child.pid);
      this.#running = true;
      void child.exited.then(() => {
        this.#running = false;
      });
      child.stdout.on('data', (chunk) => {
        if (this.stdout.length < MAX_STDOUT) this.stdout += chunk;
      });
      const kill: typeof child.kill = (signal) => {
        this.scanProcesses();
        child.kill(signal);
      };
      return { ...child, kill };
    };
  }
}
