import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { noop } from '#core';
import { type LaunchOptions, launch, type Runner, type RunningPlugin } from '../../index.js';
import { Family } from './family.js';
import type { Subject } from './subject.js';

const MAX_STDOUT = 64 * 1024;
/** Only one trial is about the stop. The others do not wait long for it. */
const HASTY_GRACE_MS = 1000;

/** One start of the plugin, with a temporary directory of its own. Disposing of it ends all that it started. */
export class Trial implements AsyncDisposable {
  readonly dir = mkdtempSync(join(tmpdir(), 'check-'));
  /** The beginning of what the plugin printed. */
  stdout = '';
  #family: Family | undefined;
  #running = false;
  #plugin: RunningPlugin | undefined;

  constructor(private readonly subject: Subject) {}

  /** The fields of the handshake line, if there was one. */
  get handshake(): string[] | undefined {
    return /^\s*(\d+\|\d+\|.*)/m.exec(this.stdout)?.[1]?.trim().split('|');
  }

  async start({
    runner = (spec, spawn) => spawn(spec),
    ...changes
  }: Partial<LaunchOptions> = {}): Promise<RunningPlugin> {
    this.#plugin = await launch({
      ...this.subject,
      env: { ...this.subject.env, TMPDIR: this.dir },
      shutdownGraceMs: HASTY_GRACE_MS,
      ...changes,
      runner: (spec, spawn) => runner(spec, this.#watching(spawn)),
    });
    return this.#plugin;
  }

  /** The plugin's other processes. Undefined if they cannot be listed. */
  relatives(): ReturnType<Family['look']> {
    return this.#running ? this.#family?.look() : [];
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.relatives();
    await this.#plugin?.close();
    this.#family?.killStrays();
    await rm(this.dir, { recursive: true, force: true, maxRetries: 2 }).catch(noop);
  }

  #watching(spawn: Parameters<Runner>[1]): Parameters<Runner>[1] {
    return async (spec) => {
      const child = await spawn(spec);
      this.#family = new Family(child.pid);
      this.#running = true;
      void child.exited.then(() => {
        this.#running = false;
      });
      child.stdout.on('data', (chunk) => {
        if (this.stdout.length < MAX_STDOUT) this.stdout += chunk;
      });
      const kill: typeof child.kill = (signal) => {
        this.relatives();
        child.kill(signal);
      };
      return { ...child, kill };
    };
  }
}
