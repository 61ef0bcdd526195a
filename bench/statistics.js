/**
 * The value that this share of the samples does not exceed, interpolated between its neighbours.
 * @param {ArrayLike<number>} samples
 * @param {number} share from 0 to 1
 */
export function quantile(samples, share) {
  const sorted = Float64Array.from(samples).sort();
  const rank = share * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(rank)], sorted[Math.ceil(rank)]];
  if (below === undefined || above === undefined) throw new Error('There are no samples.');
  return below + (above - below) * (rank % 1);
}

/** @param {ArrayLike<number>} samples */
export function median(samples) {
  return quantile(samples, 0.5);
}
