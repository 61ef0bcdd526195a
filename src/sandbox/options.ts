import { resolve } from 'node:path';
import { z } from 'zod';
import { systemText } from '../config/check.js';

/** The limits and extra files of a plugin's sandbox. */
export interface SandboxOptions {
  /**
   * The most private, writable memory that each process may map, whether it uses the memory or not (`RLIMIT_DATA`).
   * Shared memory, and address space that is only reserved, do not count. At least 64 MiB. Default: the host's own
   * limit.
   */
  maxMemoryBytes?: number | undefined;
  /** The most files and sockets that each process may have open. At least 32. Default: the host's own limit. */
  maxOpenFiles?: number | undefined;
  /** Extra files and folders that the plugin needs to run, such as an interpreter. They are mounted read-only. */
  runtime?: readonly string[] | undefined;
}

/** Relative paths are resolved from `folder`. */
export function sandboxSchema(folder = '.') {
  // Almost no program starts with less than these minimums.
  const options = z.strictObject({
    maxMemoryBytes: z.int().min(64 * 2 ** 20),
    maxOpenFiles: z.int().min(32),
    runtime: z.array(systemText.min(1).overwrite((path) => resolve(folder, path))),
  } satisfies Record<keyof SandboxOptions, z.ZodType>);
  return z.union([z.boolean(), options.partial()], 'must be true, false or an object');
}
