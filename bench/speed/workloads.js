/**
 * What a client is asked to do: `callers` loops, each making one call after another for `seconds`.
 * @typedef {object} Job
 * @property {'call' | 'bytes' | 'stream'} method
 * @property {number} callers
 * @property {number} [size] The bytes of a message, or the items of a stream.
 * @property {number} seconds
 */

export const JOBS = /** @satisfies {Record<string, Omit<Job, 'seconds'>>} */ ({
  concurrent: { method: 'call', callers: 64 },
  serial: { method: 'call', callers: 1 },
  bytes: { method: 'bytes', callers: 1, size: 2 ** 20 },
  stream: { method: 'stream', callers: 1, size: 5000 },
});

export const WORKLOADS = /** @type {const} */ (['concurrent', 'serial', 'bytes', 'stream', 'start', 'memory']);

/** What is reported. A workload's own figure has its name. */
export const METRICS = {
  serial: { label: '64-byte call, one at a time', unit: 'calls/s' },
  serialP99: { label: '99th percentile of latency, one at a time', unit: 'µs' },
  concurrent: { label: '64-byte call, 64 at once', unit: 'calls/s' },
  concurrentP99: { label: '99th percentile of latency, 64 at once', unit: 'µs' },
  bytes: { label: '1 MiB of bytes, echoed', unit: 'calls/s' },
  stream: { label: 'Server stream of 64-byte items', unit: 'items/s' },
  start: { label: 'Start to first reply', unit: 'ms' },
  memory: { label: 'Idle resident memory of the plugin', unit: 'MiB' },
};

/** @typedef {typeof WORKLOADS[number]} Workload */
/** @typedef {keyof typeof METRICS} Metric */
/** @typedef {Partial<Record<Metric, Record<string, number[]>>>} Samples By metric and contender, in order of time. */
