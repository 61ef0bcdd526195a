import { randomBytes } from 'node:crypto';
import { readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename } from 'node:path';
import { sha256Of } from '../integrity/checksum.js';
import { type Fate, fateOf, processIdentity } from '../process/identity.js';

// The owner of a claim is written `<place>-<pid>-<identity>-<random>`. The place stands for the machine and the pid
// namespace. Installers of other releases read this form, so it is fixed.

export const OWNER = /\w+-\d+-\w+-\w+/;

interface Self {
  readonly place: string;
  readonly pid: number;
  readonly identity: string;
}

let self: Self | undefined;

/** A name for this thread as the owner of one claim. */
export function newOwner(): string {
  const { place = 'unknown', pid = process.pid, identity = short('') } = lookUpSelf() ?? {};
  return `${place}-${pid}-${identity}-${randomBytes(8).toString('hex')}`;
}

/** An owner in another container or on another machine cannot be looked up, and is `elsewhere`. */
export function fateOfOwner(owner: string): Fate | 'elsewhere' {
  const [place, pid, identity] = owner.split('-');
  if (place !== lookUpSelf()?.place) return 'elsewhere';
  return fateOf(Number(pid), (found) => short(found) === identity);
}

export function describeOwner(owner: string): string {
  const [place, pid] = owner.split('-');
  const isForeign = place !== 'unknown' && place !== lookUpSelf()?.place;
  return `process ${pid}${isForeign ? ' of another container or machine' : ''}`;
}

/** Undefined for as long as the system cannot tell. */
function lookUpSelf(): Self | undefined {
  // Windows never can, and each try would cost as much as a write.
  if (self || process.platform === 'win32') return self;
  try {
    // Linux looks a thread up like a process, and the main thread's id is the pid. So a worker's end is seen too.
    const pid = Number(basename(linkTarget('/proc/thread-self'))) || process.pid;
    const identity = processIdentity(pid);
    if (identity) self = { place: short(hostname() + linkTarget('/proc/self/ns/pid')), pid, identity: short(identity) };
  } catch {
    // Its claims are then judged by their signs of life alone.
  }
  return self;
}

function linkTarget(path: string): string {
  try {
    return readlinkSync(path);
  } catch {
    return '';
  }
}

function short(text: string): string {
  return sha256Of(text).slice(0, 16);
}
