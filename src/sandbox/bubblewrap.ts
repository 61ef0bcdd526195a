import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { messageOf, printable, quote } from '#core';
import { findExecutable } from '../process/executable.js';
import type { ProcessSpec } from '../process/runner.js';
import type { SandboxOptions } from './options.js';
import type { View } from './view.js';

const TMP_BYTES = 64 * 2 ** 20;
const PROBE_TIMEOUT_MS = 10_000;

// This shell stays as bubblewrap's parent, and ignores SIGTERM. Otherwise a SIGTERM to the group, or the host's death,
// would end bubblewrap and kill the plugin with no time to clean up. The shell only tests the memory limit, in a
// subshell, because that limit must not apply to the init process.
const WRAPPER = `
trap '' TERM
[ -z "$1" ] || (ulimit -d "$1") || { echo 'maxMemoryBytes cannot be set' >&2; exit 1; }
[ -z "$2" ] || ulimit -n "$2" || { echo 'maxOpenFiles cannot be set' >&2; exit 1; }
info=$3
shift 3
"$@" 3>"$info"
exit $?
`;

export interface Bubblewrap {
  readonly file: string;
  readonly canForbidNesting: boolean;
}

/** Searches the host's PATH, never the plugin's. */
export async function findBubblewrap(spec: ProcessSpec): Promise<Bubblewrap> {
  if (process.platform !== 'linux') throw new Error(`the sandbox needs Linux, and this is ${process.platform}`);
  const file = await findExecutable({ ...spec, command: 'bwrap', cwd: '/', env: {} }).catch((cause) => {
    throw new Error(`the sandbox needs bubblewrap, and ${messageOf(cause)}. Install the package bubblewrap`, { cause });
  });
  const probe = promisify(execFile)(file, ['--help'], { env: {}, cwd: '/', timeout: PROBE_TIMEOUT_MS });
  const { stdout: help } = await probe.catch((cause) => {
    throw new Error(`the sandbox needs bubblewrap, which does not run: ${printable(messageOf(cause))}`, { cause });
  });
  if (!help.includes('--size')) throw new Error(`the sandbox needs a newer bubblewrap: ${quote(file)} has no --size`);
  return { file, canForbidNesting: help.includes('--disable-userns') };
}

export interface Confinement {
  readonly view: View;
  readonly options: SandboxOptions;
  /** The folder that the plugin gets as its socket directory. */
  readonly sharedDir: string;
  /** Where bubblewrap writes the id of the sandbox's first process. */
  readonly infoFile: string;
}

/** The command line that runs `inner` in a sandbox. */
export function bubblewrapCommand(
  { file, canForbidNesting }: Bubblewrap,
  { view, options, sharedDir, infoFile }: Confinement,
  inner: readonly string[],
): Pick<ProcessSpec, 'command' | 'args'> {
  const { maxMemoryBytes, maxOpenFiles } = options;
  const limits = [maxMemoryBytes && Math.floor(maxMemoryBytes / 1024), maxOpenFiles].map((limit) => `${limit ?? ''}`);
  const args = [
    // --unshare-all alone would go on without a user namespace.
    ['--unshare-all', '--unshare-user', ...(canForbidNesting ? ['--disable-userns'] : [])],
    ['--cap-drop', 'ALL', '--new-session', '--die-with-parent', '--hostname', 'sandbox', '--info-fd', '3'],
    ['--proc', '/proc', '--dev', '/dev'],
    ...['/tmp', '/dev/shm'].map((path) => ['--size', String(TMP_BYTES), '--tmpfs', path]),
    ['--dir', view.cwd],
    ...view.mounts.map(({ path, writable }) => [writable ? '--bind' : '--ro-bind', path, path]),
    ['--bind', sharedDir, view.socketDir],
    ...view.links.map(({ path, target }) => ['--symlink', target, path]),
    // / and /dev are tmpfs mounts with no size limit. In /proc, root can change the kernel even without capabilities.
    ...['/', '/dev', '/proc'].map((path) => ['--remount-ro', path]),
    ['--chdir', view.cwd, '--', ...inner],
  ].flat();
  return { command: '/bin/sh', args: ['-c', WRAPPER, 'outrigger-sandbox', ...limits, infoFile, file, ...args] };
}

/** Wraps the plugin's command line in its memory limit, if it has one. */
export function withMemoryLimit(
  command: string,
  args: readonly string[],
  maxBytes: number | undefined,
): Pick<ProcessSpec, 'command' | 'args'> {
  if (maxBytes === undefined) return { command, args };
  return {
    command: '/bin/sh',
    args: ['-c', 'ulimit -d "$0" && exec "$@"', String(Math.floor(maxBytes / 1024)), command, ...args],
  };
}
