import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { clearInterval, setInterval } from 'node:timers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { hasCode, messageOf, noop, outsideRequest, quote } from '#core';
import type { Instance } from '../instance/instance.js';
import { errorCode } from '../os/file-errors.js';
import { headroomOf, usageOf } from '../process/usage/usage.js';
import { DEFAULT_HEALTH, type Policy } from './options.js';

/** The share of its first memory headroom that a sandboxed process must keep: always, and after a failed allocation. */
const MIN_HEADROOM = { always: 0.1, afterFailure: 0.75 };
/** What the runtimes say when the system refuses them memory. */
const ALLOCATION_FAILURE = /allocation failed|failed to allocate|cannot allocate|out of memory|MemoryError|ENOMEM/i;

export interface RecycleListener {
  /** Resolves when the process has been replaced, or that has failed. `why` follows "because". */
  needsRecycling(why: string): Promise<void>;
  /** `recycle.maxMemoryBytes` is too low even for a fresh process. */
  overLimitAtStart(memoryBytes: number): void;
}

/** Finds what only a new process can fix, though this one still answers: a leak, a deleted socket, a stale mount. */
export class RecycleMonitor {
  readonly #timer: NodeJS.Timeout;
  readonly #intervalMs: number;
  readonly #hasMemoryLimit: boolean;
  /** Only those that were there at the start, since a plugin may remove its own socket once it is connected. */
  readonly #sockets: readonly string[];
  #maxMemoryBytes: number | undefined;
  #firstHeadroom = Number.POSITIVE_INFINITY;
  #isChecking = true;
  #allocationFailed = false;

  constructor(
    private readonly instance: Instance,
    policy: Policy,
    private readonly listener: RecycleListener,
  ) {
    const { sandbox } = instance.parts.options;
    this.#hasMemoryLimit = typeof sandbox === 'object' && sandbox.maxMemoryBytes !== undefined;
    // At once, or a socket that is deleted just after the start would seem to be one that the plugin has removed.
    this.#sockets = policy.health ? instance.session.socketPaths.filter((path) => existsSync(path)) : [];
    this.#maxMemoryBytes = policy.recycle?.maxMemoryBytes;
    this.#intervalMs = (policy.health ?? DEFAULT_HEALTH).intervalMs;
    this.#timer = setInterval(() => void this.#check(), this.#intervalMs).unref();
    void instance.exited.then(() => clearInterval(this.#timer));
    void this.#takeBaseline()
      .catch(noop)
      .then(() => {
        this.#isChecking = false;
      });
  }

  /** Some errors are a reason to check at once. */
  noteCallEnd(error: unknown): void {
    if (error === undefined) return;
    const lackedMemory = this.#hasMemoryLimit && ALLOCATION_FAILURE.test(messageOf(error));
    this.#allocationFailed ||= lackedMemory;
    if (lackedMemory || hasCode(error, 'UNAVAILABLE')) outsideRequest(() => void this.#check());
  }

  async #takeBaseline(): Promise<void> {
    const { pid } = this.instance;
    if (pid === undefined) return;
    if (this.#hasMemoryLimit) this.#firstHeadroom = await headroomOf(pid, 0);
    if (this.#maxMemoryBytes === undefined) return;
    const [{ memoryBytes = 0 } = {}] = await usageOf([pid]);
    if (memoryBytes <= this.#maxMemoryBytes) return;
    // Its replacement would be no smaller, and would be replaced in turn, for ever.
    this.#maxMemoryBytes = 2 * memoryBytes;
    // The end of a start clears the plugin's problems, so this one comes after it.
    await nextTurn();
    this.listener.overLimitAtStart(memoryBytes);
  }

  async #check(): Promise<void> {
    if (this.#isChecking || !this.instance.serving) return;
    this.#isChecking = true;
    // What cannot be read now is read the next time.
    const why = await this.#findReason().catch(noop);
    if (why) await this.listener.needsRecycling(why);
    this.#isChecking = false;
  }

  async #findReason(): Promise<string | undefined> {
    const { pid, parts, session } = this.instance;
    if (pid === undefined) return undefined;
    for (const path of this.#sockets) {
      // The host deletes a socket itself when it closes an offer that `prepare` has made.
      const isLost = (await isDeleted(path)) && session.socketPaths.includes(path);
      if (isLost) return `its socket ${quote(path)} has been deleted`;
    }
    const replaced = await parts.process?.replacedMount?.();
    if (replaced) return `${quote(replaced)} has been replaced or deleted, and the sandbox still shows the old file`;
    if (await this.#isNearSandboxLimit(pid)) return 'it has nearly used up sandbox.maxMemoryBytes';
    if (this.#maxMemoryBytes === undefined) return undefined;
    const [{ memoryBytes = 0 } = {}] = await usageOf([pid], this.#intervalMs / 2);
    return memoryBytes > this.#maxMemoryBytes ? `it uses ${memoryBytes} bytes, over recycle.maxMemoryBytes` : undefined;
  }

  async #isNearSandboxLimit(pid: number): Promise<boolean> {
    if (!this.#hasMemoryLimit) return false;
    const share = this.#allocationFailed ? MIN_HEADROOM.afterFailure : MIN_HEADROOM.always;
    this.#allocationFailed = false;
    const headroom = await headroomOf(pid, this.#intervalMs / 2);
    if (!Number.isFinite(this.#firstHeadroom)) this.#firstHeadroom = headroom;
    return headroom < share * this.#firstHeadroom;
  }
}

function isDeleted(path: string): Promise<boolean> {
  return stat(path).then(
    () => false,
    (error) => errorCode(error) === 'ENOENT',
  );
}
