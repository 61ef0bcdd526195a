/** Enough to keep Node's file threads busy, and few enough to leave room for the application's own work. */
const BATCH_SIZE = 32;

export function* batchesOf<T>(items: Iterable<T>): Generator<T[]> {
  const all = [...items];
  for (let start = 0; start < all.length; start += BATCH_SIZE) yield all.slice(start, start + BATCH_SIZE);
}

/** `Promise.all` over `items`, a batch at a time. */
export async function mapInBatches<T, R>(items: Iterable<T>, work: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  for (const batch of batchesOf(items)) results.push(...(await Promise.all(batch.map(work))));
  return results;
}
