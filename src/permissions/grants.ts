import { resolve } from 'node:path';
import { z } from 'zod';
import { systemText } from '../config/check.js';

export const PATH_RIGHTS = ['read', 'write', 'list', 'create', 'delete'] as const;
export type PathRight = (typeof PATH_RIGHTS)[number];

export const GUARDED_SERVICES = ['files', 'http', 'commands'] as const;
export type GuardedService = (typeof GUARDED_SERVICES)[number];

export interface PathGrant {
  readonly path: string;
  /** `write` changes files that exist, and `create` makes new files and folders. */
  readonly allow: readonly PathRight[];
  /** Covers all that is below a folder. Without it, the folder and what is directly in it. Default: false. */
  readonly recursive?: boolean | undefined;
}

/** What a manifest asks for, and what an application grants. */
export interface Capabilities {
  readonly paths?: readonly PathGrant[] | undefined;
  /** Each is `host:port`. The host may begin with `*.`, and the port may be `*`. */
  readonly network?: readonly string[] | undefined;
  /** Each is the name of a program on the host's `PATH`, or an absolute path. */
  readonly commands?: readonly string[] | undefined;
  /** The contracts of the application's own host services, by name. */
  readonly services?: readonly string[] | undefined;
}

const ENDPOINT = /^(?:(?:\*\.)?[^\s:/*@?#[\]\\]+|\[[\da-f:.]+\]):(?:\*|\d{1,5})$/i;

/** Relative paths are from `folder`. */
export function capabilitiesSchema(folder = '.') {
  const path = systemText.min(1).overwrite((given) => resolve(folder, given));
  return z
    .strictObject({
      paths: z.array(
        z.strictObject({ path, allow: z.array(z.enum(PATH_RIGHTS)).min(1), recursive: z.boolean().optional() }),
      ),
      network: z.array(z.string().regex(ENDPOINT, 'must be host:port, such as "api.example.com:443"')),
      commands: z.array(systemText.min(1)),
      services: z.array(z.string().min(1)),
    } satisfies Record<keyof Capabilities, z.ZodType>)
    .partial();
}
