import { randomBytes, randomInt } from 'node:crypto';
import { readdir, readlink, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { noop } from '#core';
import { sha256Of } from '../integrity/checksum.js';
import { processIdentity } from '../process/spawn/identity.js';

// Whoever wants a turn makes a file of its own, and has the turn if it then sees no other. A single lock file would
// not do: two who find it left by a killed process could each remove the other's new one.

const CLAIM = /^turn-(?<place>\w+)-(?<pid>\d+)-(?<identity>\w+)-\w+$/;
const TOUCH_MS = 5000;
/** A process in another container or on another machine cannot be looked up. It is gone once its file is this old. */
const SILENCE_MS = 60_000;

const short = (text: string | undefined): string => sha256Of(text ?? '').slice(0, 16);

/** Runs `work` while nobody else, in any process, has the turn in `folder`. */
export async function inTurn<T>(folder: string, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
  const identity = processIdentity(process.pid);
  const place = identity && short(hostname() + (await readlink('/proc/self/ns/pid').catch(() => '')));
  const mine = `turn-${place ?? 'unknown'}-${process.pid}-${short(identity)}-${randomBytes(8).toString('hex')}`;
  const path = join(folder, mine);
  const touching = setInterval(() => utimes(path, new Date(), new Date()).catch(noop), TOUCH_MS).unref();
  try {
    for (;;) {
      signal?.throwIfAborted();
      if (!(await hasRival(folder, mine, place))) {
        await writeFile(path, '');
        if (!(await hasRival(folder, mine, place))) return await work();
        await rm(path);
      }
      await sleep(randomInt(10, 100));
    }
  } finally {
    clearInterval(touching);
    await rm(path, { force: true });
  }
}

async function hasRival(folder: string, mine: string, here: string | undefined): Promise<boolean> {
  for (const name of await readdir(folder)) {
    const claim = CLAIM.exec(name)?.groups;
    if (!claim || name === mine) continue;
    const path = join(folder, name);
    const lives =
      claim.place === here
        ? short(processIdentity(Number(claim.pid))) === claim.identity
        : await stat(path).then(({ mtimeMs }) => Date.now() - mtimeMs < SILENCE_MS, noop);
    if (lives) return true;
    // One that has just stepped back may be making the same file again.
    if (lives === false) await rm(path, { force: true });
  }
  return false;
}
