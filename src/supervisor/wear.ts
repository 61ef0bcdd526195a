import { existsSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { hasCode, messageOf, noop, outsideRequest, quote } from '#core';
import type { Instance } from '../instance/instance.js';
import { errorCode } from '../os/small-file.js';
import { headroomOf, usageOf } from '../process/usage/usage.js';
import { DEFAULT_HEALTH, type Policy } from './options.js';

/** Of the room that a sandboxed process had at its start, the share that must be left: always, and after a failure. */
const LEAST_HEADROOM = { always: 0.1, afterFailure: 0.75 };
/** What the runtimes say when the system refuses them memory. */
const ALLOCATION_FAILURE = /allocation failed|failed to allocate|cannot allocate|out of memory|MemoryError|ENOMEM/i;

export interface RecycleListener {
  /** Resolves when the process has been replaced, or that has failed. `why` follows "because". */
  worn(why: string): Promise<void>;
  /** A limit is too low for a fresh process. */
  overLimitAtStart(memoryBytes: number): void;
}

/** Looks for what a process cannot get over, though it still answers: a leak, a deleted socket, a stale mount. */
export class RecycleMonitor {
  readonly #timer: NodeJS.Timeout;
  readonly #intervalMs: number;
  readonly #hasMemoryLimit: boolean;
  /** Only those that were there at the start, since a plugin may remove its own socket once it is connected. */
  readonly #sockets: readonly string[];
  #maxMemoryBytes: number | undefined;
  #firstHeadroom = Number.POSITIVE_INFINITY;
  #isLooking = true;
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
    this.#timer = setInterval(() => void this.#look(), this.#intervalMs).unref();
    void instance.exited.then(() => clearInterval(this.#timer));
    void this.#takeBaseline()
      .catch(noop)
      .then(() => {
        this.#isLooking = false;
      });
  }

  /** Some errors are a reason to look at once. */
  noteCallEnd(error: unknown): void {
    if (error === undefined) return;
    const lackedMemory = this.#hasMemoryLimit && ALLOCATION_FAILURE.test(messageOf(error));
    this.#allocationFailed ||= lackedMemory;
    if (lackedMemory || hasCode(error, 'UNAVAILABLE')) outsideRequest(() => void this.#look());
  }

  async #takeBaseline(): Promise<void> {
    const { pid } = this.instance;
    if (pid === undefined) return;
    if (this.#hasMemoryLimit) this.#firstHeadroom = await headroomOf(pid, 0);
    if (this.#maxMemoryBytes === undefined) return;
    const [{ memoryBytes = 0 } = {}] = await usageOf([pid]);
    if (memoryBytes <= this.#maxMemoryBytes) return;
    // Its successor would be no smaller, and they would take turns for ever.
    this.#maxMemoryBytes = 2 * memoryBytes;
    // The end of a start clears the plugin's problems, so this one comes after it.
    await nextTurn();
    this.listener.overLimitAtStart(memoryBytes);
  }

  async #look(): Promise<void> {
    if (this.#isLooking || !this.instance.running || this.instance.session.caller.refusing) return;
    this.#isLooking = true;
    // What cannot be read now is read the next time.
    const why = await this.#findWear().catch(noop);
    if (why) await this.listener.worn(why);
    this.#isLooking = false;
  }

  async #findWear(): Promise<string | undefined> {
    const { pid, parts } = this.instance;
    if (pid === undefined) return undefined;
    for (const path of this.#sockets) {
      if (await isDeleted(path)) return `its socket ${quote(path)} has been deleted`;
    }
    const replaced = await parts.process?.replacedMount?.();
    if (replaced) return `${quote(replaced)} has been replaced or deleted, and its sandbox does not show that`;
    if (await this.#isNearSandboxLimit(pid)) return 'it has nearly used up sandbox.maxMemoryBytes';
    if (this.#maxMemoryBytes === undefined) return undefined;
    const [{ memoryBytes = 0 } = {}] = await usageOf([pid], this.#intervalMs / 2);
    return memoryBytes > this.#maxMemoryBytes
      ? `it takes ${memoryBytes} bytes, over recycle.maxMemoryBytes`
      : undefined;
  }

  async #isNearSandboxLimit(pid: number): Promise<boolean> {
    if (!this.#hasMemoryLimit) return false;
    const share = this.#allocationFailed ? LEAST_HEADROOM.afterFailure : LEAST_HEADROOM.always;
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
