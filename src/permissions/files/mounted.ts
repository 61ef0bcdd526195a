import pLimit, { type LimitFunction } from 'p-limit';

// A mount of a single file shows that very file, and not whatever has its name. So while a sandbox has one, the
// service must write it in place: a rename would leave the sandbox with the old file, and lose what it writes there.

const mounted = new Map<string, { sandboxes: number; inTurn: LimitFunction }>();

/** Notes that a sandbox shows the file at this real path. Returns the way to take that back. */
export function noteMount(path: string): () => void {
  const entry = mounted.get(path) ?? { sandboxes: 0, inTurn: pLimit(1) };
  mounted.set(path, entry);
  entry.sandboxes++;
  return () => void (--entry.sandboxes === 0 && mounted.delete(path));
}

/** If a sandbox shows the file, what makes the reads and writes of it take turns. */
export function turnsOfMounted(path: string): LimitFunction | undefined {
  return mounted.get(path)?.inTurn;
}
