import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { PluginErrorCode } from '#core';
import { InstallError } from '../errors.js';
import { runTool } from './run-tool.js';

const CODES: readonly (readonly [RegExp, PluginErrorCode])[] = [
  [/Authentication failed|Permission denied|could not read (Username|Password)|error: 40[13]/, 'PERMISSION_DENIED'],
  [/not found|couldn't find remote ref|does not appear to be|Needed a single revision/, 'NOT_FOUND'],
];
/** With these, a commit gives the same files on every machine, and a stalled server fails the fetch. */
const CONFIG = ['core.autocrlf=false', 'core.eol=lf', 'tar.umask=022', 'http.lowSpeedLimit=1', 'http.lowSpeedTime=30'];
/** In a git hook, these point into the user's own repository. */
const OF_OTHER_REPOSITORY = [
  'GIT_WORK_TREE',
  'GIT_INDEX_FILE',
  'GIT_OBJECT_DIRECTORY',
  'GIT_COMMON_DIR',
  'GIT_NAMESPACE',
];
const COMMIT = /^[\da-f]{7,64}$/;
const SUBMODULE_MODE = '160000 ';

/** Saves the files of a branch, a tag or a commit as the tarball `to`. Returns the commit. Nothing is checked out. */
export async function fetchCommit(
  { remote, ref }: { remote: string; ref: string },
  to: string,
  { versionDir, signal }: { versionDir: string; signal: AbortSignal | undefined },
): Promise<string> {
  const repository = join(versionDir, 'git');
  const unset = Object.fromEntries(OF_OTHER_REPOSITORY.map((name) => [name, undefined]));
  const env = { ...unset, GIT_DIR: repository, GIT_TERMINAL_PROMPT: '0', LC_ALL: 'C' };
  const git = (...args: string[]): Promise<string> =>
    runTool('git', [...CONFIG.flatMap((each) => ['-c', each]), ...args], {
      cwd: versionDir,
      env,
      signal,
      failure: 'git could not fetch it',
      codes: CODES,
    });
  try {
    await git('init', '--bare', '--quiet', '--template=');
    let revision = 'FETCH_HEAD';
    try {
      await git('fetch', '--quiet', '--no-tags', '--depth=1', '--', remote, ref);
    } catch (error) {
      // A server gives no commit by a short id, and some give none by its full id. A plain HTTP server has no depth.
      const isShallowRefused = /dumb http/.test(String(error));
      if (signal?.aborted || !(COMMIT.test(ref) || isShallowRefused)) throw error;
      const wanted = COMMIT.test(ref) ? ['+refs/heads/*:refs/heads/*', '+refs/tags/*:refs/tags/*'] : [ref];
      await git('fetch', '--quiet', '--', remote, ...wanted);
      if (COMMIT.test(ref)) revision = ref;
    }
    const commit = await git('rev-parse', '--verify', `${revision}^{commit}`);
    if ((await git('ls-tree', '-r', commit)).split('\n').some((line) => line.startsWith(SUBMODULE_MODE))) {
      throw new InstallError('INVALID_ARGUMENT', 'it has a submodule, whose files would be missing. Use an archive.');
    }
    await git('archive', '--format=tar', `--output=${to}`, commit);
    return commit;
  } finally {
    await rm(repository, { recursive: true, force: true });
  }
}
