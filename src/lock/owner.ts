import { randomBytes } from 'node:crypto';
import { readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename } from 'node:path';
import { shortHash } from '../integrity/checksum.js';
import { type Liveness, livenessOf, processIdentity } from '../process/identity.js';

// The owner of a claim is written `<machine>-<pid>-<identity>-<random>`, where `machine` is a hash of the host name and
// the pid namespace. Installers of other releases read this format, so it must not change.

export const OWNER = /\w+-\d+-\w+-\w+/;

interface Self {
  readonly machine: string;
  readonly pid: number;
  readonly identity: string;
}

let self: Self | undefined;

/** A unique name for this thread as the owner of one claim. */
export function newOwner(): string {
  const { machine = 'unknown', pid = process.pid, identity = shortHash('') } = lookUpSelf() ?? {};
  return `${machine}-${pid}-${identity}-${randomBytes(8).toString('hex')}`;
}

/** An owner in another container or on another machine cannot be looked up, and is `elsewhere`. */
export function livenessOfOwner(owner: string): Liveness | 'elsewhere' {
  const [machine, pid, identity] = owner.split('-');
  if (machine !== lookUpSelf()?.machine) return 'elsewhere';
  return livenessOf(Number(pid), (found) => shortHash(found) === identity);
}

export function describeOwner(owner: string): string {
  const [machine, pid] = owner.split('-');
  const isForeign = machine !== 'unknown' && machine !== lookUpSelf()?.machine;
  return `process ${pid}${isForeign ? ' of another container or machine' : ''}`;
}

/** Undefined while the system cannot identify this process. */
function lookUpSelf(): Self | undefined {
  // Windows never can, and each attempt would cost as much as a write.
  if (self || process.platform === 'win32') return self;
  try {
    // Linux looks up a thread id like a pid, and the main thread's id is the pid. So a worker's end is detected too.
    const pid = Number(basename(linkTarget('/proc/thread-self'))) || process.pid;
    const identity = processIdentity(pid);
    if (identity) {
      self = { machine: shortHash(hostname() + linkTarget('/proc/self/ns/pid')), pid, identity: shortHash(identity) };
    }
  } catch {
    // Others then judge this process's claims by their heartbeat alone.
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
