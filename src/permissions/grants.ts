import { resolve } from 'node:path';
import { z } from 'zod';
import { systemText } from '../config/check.js';

export const PATH_RIGHTS = ['read', 'write', 'list', 'create', 'delete'] as const;
export type PathRight = (typeof PATH_RIGHTS)[number];

export const GUARDED_SERVICES = ['files', 'http', 'commands'] as const;
export type GuardedService = (typeof GUARDED_SERVICES)[number];

/** Access to one file or folder. */
export interface PathGrant {
  readonly path: string;
  /** The rights that are granted. `write` changes existing files, and `create` makes new files and folders. */
  readonly allow: readonly PathRight[];
  /** Whether subfolders are covered, at any depth. If not, only the folder and its entries are. Default: false. */
  readonly recursive?: boolean | undefined;
}

/** The permissions that a plugin's manifest asks for, or that the application grants to a plugin. */
export interface Capabilities {
  /** The files and folders that the plugin may use. */
  readonly paths?: readonly PathGrant[] | undefined;
  /** The servers that the plugin may reach, as `host:port`. The host may begin with `*.`, and the port may be `*`. */
  readonly network?: readonly string[] | undefined;
  /** The programs that the plugin may run. Each is a name on the host's `PATH`, or an absolute path. */
  readonly commands?: readonly string[] | undefined;
  /** The application's own host services that the plugin may call, by contract name. */
  readonly services?: readonly string[] | undefined;
  /** The other plugins that the plugin may call with `ctx.use()`, by name. They must also be in its `needs`. */
  readonly plugins?: readonly string[] | undefined;
}

const ENDPOINT = /^(?:(?:\*\.)?[^\s:/*@?#[\]\\]+|\[[\da-f:.]+\]):(?:\*|\d{1,5})$/i;

/** Relative paths are resolved from `folder`. */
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
      plugins: z.array(z.string().min(1)),
    } satisfies Record<keyof Capabilities, z.ZodType>)
    .partial();
}
