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
import { machineFaultOf } from '../../os/machine-fault.js';
import { MAX_LINKS } from '../../os/paths.js';
import { errorCode } from '../../os/small-file.js';
import { denial, pathGrant } from '../denial.js';
import type { Capabilities, PathRight } from '../grants.js';
import { checkContentSize, Turns } from '../limits.js';
import { turnsOfMounted } from './mounted.js';
import { createAt, deleteAt, listAt, makeFolderAt, overwriteAt, readAt, replaceAt, statAt } from './operations.js';
import { PathGrants } from './path-grants.js';
import { type Place, walk } from './walk.js';

const AT_ONCE = 4;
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

/** Any one of them is enough to look at the place. */
type Rights = readonly [PathRight, ...PathRight[]];

export function filesService({ paths }: Capabilities, quota?: Quota): Implementation {
  const grants = new PathGrants(paths);
  const turns = new Turns(AT_ONCE, quota);

  async function locate(asked: string, rights: Rights, ctx: CallContext): Promise<Place> {
    let path = resolve(asked);
    for (let links = 0; links <= MAX_LINKS; links++) {
      const admitted = rights.map((right) => grants.admit(path, right)).find(Boolean);
      if (!admitted) throw deny(ctx, asked, rights, links > 0 ? { leadsTo: path } : {});
      const found = await walk(admitted, !rights.includes('delete'), ctx.signal);
      if (typeof found !== 'string') return found;
      path = found;
    }
    throw new PluginError('INVALID_ARGUMENT', `${quote(asked)} leads through more than ${MAX_LINKS} links`);
  }

  async function at<T>(
    { path, content }: { path: string; content?: Buffer },
    rights: Rights,
    ctx: CallContext,
    work: (place: Place) => Promise<T>,
  ): Promise<T> {
    if (!isAbsolute(path) || path.includes('\0') || Buffer.byteLength(path) > MAX_PATH_BYTES) {
      const rule = `an absolute path of at most ${MAX_PATH_BYTES} bytes, with no NUL`;
      throw new PluginError('INVALID_ARGUMENT', `${quote(path)} must be ${rule}`);
    }
    checkContentSize(content?.length ?? 0, `The content for ${quote(path)}`);
    return turns.take(content?.length ?? 0, ctx.signal, async () => {
      let place: Place | undefined;
      try {
        place = await locate(path, rights, ctx);
        return await work(place);
      } catch (error) {
        throw explained(error, rights[0], path);
      } finally {
        await place?.folder.close();
      }
    });
  }

  async function write(place: Place, { path, content }: wire.FilesWriteRequest, ctx: CallContext): Promise<void> {
    const may = (right: PathRight) => grants.admit(realPathOf(place), right) !== undefined;
    const old = await statAt(place);
    const needed = old ? 'write' : 'create';
    if (!may(needed)) throw deny(ctx, path, [needed]);
    const inTurn = old && turnsOfMounted(realPathOf(place));
    if (inTurn) return inTurn(() => overwriteAt(place, content, path));
    // Without `write`, a file that has appeared since must not be replaced.
    await (may('write') ? replaceAt(place, content, old, path) : createAt(place, content));
  }

  return implement(wire.Files, {
    read: async (input, ctx) => ({ content: await at(input, ['read'], ctx, (place) => read(place, input.path)) }),
    write: (input, ctx) => at(input, ['write', 'create'], ctx, (place) => write(place, input, ctx)).then(() => ({})),
    list: async (input, ctx) => ({ entries: await at(input, ['list'], ctx, (place) => listAt(place, input.path)) }),
    makeFolder: (input, ctx) => at(input, ['create'], ctx, makeFolderAt).then(() => ({})),
    delete: (input, ctx) => at(input, ['delete'], ctx, deleteAt).then(() => ({})),
  });
}

function read(place: Place, shown: string): Promise<Buffer> {
  const inTurn = turnsOfMounted(realPathOf(place));
  return inTurn ? inTurn(() => readAt(place, shown)) : readAt(place, shown);
}

function realPathOf({ folder, name }: Place): string {
  return join(folder.realPath, name);
}

/** Made from the request alone, so that it tells the plugin nothing about the files. */
function deny({ log }: CallContext, asked: string, allow: Rights, forOperator?: object): PluginError {
  const path = resolve(asked);
  return denial(log, `${allow[0]} ${quote(path)}`, pathGrant({ path, allow }), forOperator);
}

/** The system's own message has the path that the host used, which means nothing to the plugin. */
function explained(error: unknown, verb: string, path: string): unknown {
  const code = errorCode(error);
  const known = [...getSystemErrorMap().values()].find(([name]) => name === code);
  if (!known) return error;
  const [name, words] = known;
  const fault = machineFaultOf({ code });
  if (fault) return new PluginError('UNAVAILABLE', `Cannot ${verb} ${quote(path)}: ${fault}`);
  return new PluginError(CODES[name] ?? 'HANDLER_FAILED', `Cannot ${verb} ${quote(path)}: ${words} (${name})`);
}
