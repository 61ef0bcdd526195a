import pLimit, { type LimitFunction } from 'p-limit';

// A mount of a single file is bound to the inode, not to the name. So while a sandbox has a file mounted, the file
// service must write that file in place. After a rename, the sandbox would keep the old file, and its writes would be
// lost.

const mounted = new Map<string, { sandboxes: number; mutex: LimitFunction }>();

/** Records that a sandbox has mounted the file at this real path. Returns a function that removes the record. */
export function registerMount(path: string): () => void {
  const entry = mounted.get(path) ?? { sandboxes: 0, mutex: pLimit(1) };
  mounted.set(path, entry);
  entry.sandboxes++;
  return () => {
    entry.sandboxes--;
    if (entry.sandboxes === 0) mounted.delete(path);
  };
}

/** If a sandbox has mounted the file, returns the mutex that keeps the service's reads and writes from overlapping. */
export function mutexOfMountedFile(path: string): LimitFunction | undefined {
  return mounted.get(path)?.mutex;
}
