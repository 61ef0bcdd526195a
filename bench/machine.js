import { availableParallelism, cpus } from 'node:os';

/** What a figure was measured on. */
export function describeMachine() {
  return `${availableParallelism()} cores of ${cpus()[0]?.model}, ${process.platform} ${process.arch}, Node ${process.version}`;
}
