import { getHeapStatistics } from 'node:v8';
import type { PluginError } from '../errors/plugin-error.js';
import { MemoryBudget, overloaded } from './memory-budget.js';

/** What the decoded messages of all plugins may take together, in every host of this process. */
export const SHARED_HEAP_BYTES = Math.floor(getHeapStatistics().heap_size_limit / 2);
/** A plugin may hold this much whatever the others hold. */
const ASSURED_BYTES = SHARED_HEAP_BYTES / 64;

/**
 * One plugin's part of the heap. Limits that are each safe would add up to more than the heap, so a plugin gets half of
 * what the others have left, or all of that for a single message. Those who hold little always find room.
 */
export class HeapBudget extends MemoryBudget {
  static #usedByAll = 0;
  static readonly #refused = new Set<HeapBudget>();

  constructor(
    limit: number,
    /** False if the application has set the limit: the plugin then gets that, whatever the others hold. */
    private readonly yieldsToOthers: boolean,
  ) {
    super(limit, 'limits.maxDecodedBytes');
  }

  get #usedByOthers(): number {
    return HeapBudget.#usedByAll - this.used;
  }

  override fits(bytes: number): boolean {
    if (!super.fits(bytes)) return false;
    if (!this.yieldsToOthers || this.used + bytes <= ASSURED_BYTES) return true;
    const left = SHARED_HEAP_BYTES - this.#usedByOthers;
    if (this.used + bytes <= (this.used === 0 ? left : left / 2)) return true;
    HeapBudget.#refused.add(this);
    return false;
  }

  override refusal(): PluginError {
    if (!this.yieldsToOthers || this.#usedByOthers <= ASSURED_BYTES) return super.refusal();
    const held = `${this.used} bytes for this plugin and ${this.#usedByOthers} for others`;
    return overloaded(
      `the host is holding ${held}, and has no room for more. Give it a larger heap, or make fewer large calls at once`,
    );
  }

  override change(bytes: number): void {
    HeapBudget.#usedByAll += bytes;
    super.change(bytes);
    if (bytes >= 0 || HeapBudget.#refused.size === 0) return;
    for (const other of [...HeapBudget.#refused]) {
      HeapBudget.#refused.delete(other);
      other.admitWaiters();
    }
  }
}
