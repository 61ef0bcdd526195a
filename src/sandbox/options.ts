import { resolve } from 'node:path';
import { z } from 'zod';
import { systemText } from '../config/check.js';

export interface SandboxOptions {
  /**
   * Limits the private, writable memory that each process has mapped, used or not (`RLIMIT_DATA`). Address space
   * that is only reserved does not count, nor does shared memory. At least 64 MiB. Default: the host's own limit.
   */
  maxMemoryBytes?: number | undefined;
  /** Limits the files and sockets that each process has open. At least 32. Default: the host's own limit. */
  maxOpenFiles?: number | undefined;
  /** Further files and folders that the plugin needs in order to run. It can only read them. */
  runtime?: readonly string[] | undefined;
}

/** Relative paths are from `folder`. */
export function sandboxSchema(folder = '.') {
  // Next to nothing starts with less.
  const options = z.strictObject({
    maxMemoryBytes: z.int().min(64 * 2 ** 20),
    maxOpenFiles: z.int().min(32),
    runtime: z.array(systemText.min(1).overwrite((path) => resolve(folder, path))),
  } satisfies Record<keyof SandboxOptions, z.ZodType>);
  return z.union([z.boolean(), options.partial()], 'must be true, false or an object');
}
