import { isAbsolute, join, resolve } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import {
  type CallContext,
  type Implementation,
  implement,
  PluginError,
  type PluginErrorCode,
  type Quota,
  quote,
  wire,
} from '#core';
import { errorCode } from '../../os/file-errors.js';
import { machineFaultOf } from '../../os/machine-fault.js';
import { MAX_LINKS } from '../../os/paths.js';
import { denial, pathGrant } from '../denial.js';
import type { Capabilities, PathRight } from '../grants.js';
import { ConcurrencyLimiter, checkContentSize } from '../limits.js';
import { mutexOfMountedFile } from './mounted.js';
import { createAt, deleteAt, listAt, makeFolderAt, overwriteAt, readAt, replaceAt, statAt } from './operations.js';
import { PathGrants } from './path-grants.js';
import { type FileLocation, walk } from './walk.js';

const MAX_CONCURRENT = 4;
const MAX_PATH_BYTES = 4096;

const CODES: Record<string, PluginErrorCode> = {
  ENOENT: 'NOT_FOUND',
  EEXIST: 'INVALID_ARGUMENT',
  EISDIR: 'INVALID_ARGUMENT',
  ELOOP: 'INVALID_ARGUMENT',
  ENAMETOOLONG: 'INVALID_ARGUMENT',
  ENOTDIR: 'INVALID_ARGUMENT',
  ENOTEMPTY: 'INVALID_ARGUMENT',
};

/** Any one of these rights is enough to locate the path. Messages name the first. */
type Rights = readonly [PathRight, ...PathRight[]];

export function filesService({ paths }: Capabilities, quota?: Quota): Implementation {
  const grants = new PathGrants(paths);
  const limiter = new ConcurrencyLimiter(MAX_CONCURRENT, quota);

  async function locate(asked: string, rights: Rights, ctx: CallContext): Promise<FileLocation> {
    let path = resolve(asked);
    for (let links = 0; links <= MAX_LINKS; links++) {
      const granted = rights.map((right) => grants.resolveIfGranted(path, right)).find(Boolean);
      if (!granted) throw deny(ctx, asked, rights, links > 0 ? { leadsTo: path } : {});
      const found = await walk(granted, !rights.includes('delete'), ctx.signal);
      if (typeof found !== 'string') return found;
      path = found;
    }
    throw new PluginError('INVALID_ARGUMENT', `${quote(asked)} leads through more than ${MAX_LINKS} links`);
  }

  async function withLocation<T>(
    { path, content }: { path: string; content?: Buffer },
    rights: Rights,
    ctx: CallContext,
    work: (location: FileLocation) => Promise<T>,
  ): Promise<T> {
    if (!isAbsolute(path) || path.includes('\0') || Buffer.byteLength(path) > MAX_PATH_BYTES) {
      const rule = `an absolute path of at most ${MAX_PATH_BYTES} bytes, with no NUL`;
      throw new PluginError('INVALID_ARGUMENT', `${quote(path)} must be ${rule}`);
    }
    checkContentSize(content?.length ?? 0, `The content for ${quote(path)}`);
    return limiter.run(content?.length ?? 0, ctx.signal, async () => {
      let location: FileLocation | undefined;
      try {
        location = await locate(path, rights, ctx);
        return await work(location);
      } catch (error) {
        throw toPluginError(error, rights[0], path);
      } finally {
        await location?.folder.close();
      }
    });
  }

  async function write(
    location: FileLocation,
    { path, content }: wire.FilesWriteRequest,
    ctx: CallContext,
  ): Promise<void> {
    const may = (right: PathRight) => grants.resolveIfGranted(realPathOf(location), right) !== undefined;
    const old = await statAt(location);
    const needed = old ? 'write' : 'create';
    if (!may(needed)) throw deny(ctx, path, [needed]);
    const mutex = old && mutexOfMountedFile(realPathOf(location));
    if (mutex) return mutex(() => overwriteAt(location, content, path));
    // Without the `write` right, a file that has appeared in the meantime must not be replaced.
    return may('write') ? replaceAt(location, content, old, path) : createAt(location, content);
  }

  return implement(wire.Files, {
    read: async (input, ctx) => ({
      content: await withLocation(input, ['read'], ctx, (location) => read(location, input.path)),
    }),
    write: (input, ctx) =>
      withLocation(input, ['write', 'create'], ctx, (location) => write(location, input, ctx)).then(() => ({})),
    list: async (input, ctx) => ({
      entries: await withLocation(input, ['list'], ctx, (location) => listAt(location, input.path)),
    }),
    makeFolder: (input, ctx) => withLocation(input, ['create'], ctx, makeFolderAt).then(() => ({})),
    delete: (input, ctx) => withLocation(input, ['delete'], ctx, deleteAt).then(() => ({})),
  });
}

function read(location: FileLocation, requestedPath: string): Promise<Buffer> {
  const mutex = mutexOfMountedFile(realPathOf(location));
  return mutex ? mutex(() => readAt(location, requestedPath)) : readAt(location, requestedPath);
}

function realPathOf({ folder, name }: FileLocation): string {
  return join(folder.realPath, name);
}

/** The error is built only from the request, so that it reveals nothing about the files to the plugin. */
function deny({ log }: CallContext, asked: string, allow: Rights, forOperator?: object): PluginError {
  const path = resolve(asked);
  return denial(log, `${allow[0]} ${quote(path)}`, pathGrant({ path, allow }), forOperator);
}

/** Rewords a system error. Its own message has the path that the host used, which means nothing to the plugin. */
function toPluginError(error: unknown, verb: string, path: string): unknown {
  const code = errorCode(error);
  const known = [...getSystemErrorMap().values()].find(([name]) => name === code);
  if (!known) return error;
  const [name, words] = known;
  const fault = machineFaultOf({ code });
  if (fault) return new PluginError('UNAVAILABLE', `Cannot ${verb} ${quote(path)}: ${fault}`);
  return new PluginError(CODES[name] ?? 'HANDLER_FAILED', `Cannot ${verb} ${quote(path)}: ${words} (${name})`);
}
