import { getHeapStatistics } from 'node:v8';
import type { PluginError } from '../errors/plugin-error.js';
import { MemoryBudget, overloaded } from './memory-budget.js';

/** The limit on the decoded messages of all plugins together, across every host in this process. */
export const SHARED_HEAP_BYTES = Math.floor(getHeapStatistics().heap_size_limit / 2);
/** A plugin may always use this much, however much the other plugins use. */
const GUARANTEED_BYTES = SHARED_HEAP_BYTES / 64;

/**
 * One plugin's share of the heap. Fixed limits for each plugin could add up to more than the heap. So a plugin may use
 * half of what the other plugins have left free, or all of it for a single message. A plugin that uses little is never
 * blocked.
 */
export class HeapBudget extends MemoryBudget {
  static #usedByAll = 0;
  static readonly #blocked = new Set<HeapBudget>();

  constructor(
    limit: number,
    /** False if the application has set the limit. The plugin then gets that limit, however much the others use. */
    private readonly isShared: boolean,
  ) {
    super(limit, 'limits.maxDecodedBytes');
  }

  get #usedByOthers(): number {
    return HeapBudget.#usedByAll - this.used;
  }

  override fits(bytes: number): boolean {
    if (!super.fits(bytes)) return false;
    if (!this.isShared || this.used + bytes <= GUARANTEED_BYTES) return true;
    const left = SHARED_HEAP_BYTES - this.#usedByOthers;
    if (this.used + bytes <= (this.used === 0 ? left : left / 2)) return true;
    HeapBudget.#blocked.add(this);
    return false;
  }

  override overloadedError(): PluginError {
    if (!this.isShared || this.#usedByOthers <= GUARANTEED_BYTES) return super.overloadedError();
    const held = `${this.used} bytes for this plugin and ${this.#usedByOthers} for other plugins`;
    const advice = 'Give the host a larger heap, or make fewer large calls at once';
    return overloaded(`the host is holding ${held}, and cannot hold more. ${advice}`);
  }

  override change(bytes: number): void {
    HeapBudget.#usedByAll += bytes;
    super.change(bytes);
    if (bytes >= 0 || HeapBudget.#blocked.size === 0) return;
    for (const other of [...HeapBudget.#blocked]) {
      HeapBudget.#blocked.delete(other);
      other.admitWaiters();
    }
  }
}
