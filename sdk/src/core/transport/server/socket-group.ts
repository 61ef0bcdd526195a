import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync } from 'node:fs';
import { resolve } from 'node:path';
import { quote } from '../../text.js';

/** Sets the group of a socket or its directory, by name or by number, and then sets its permissions to `mode`. */
export function shareWithGroup(path: string, group: string, mode: number): void {
  try {
    if (/^\d+$/.test(group)) chownSync(path, -1, Number(group));
    // Node cannot look a group up by name, and /etc/group is not the only place where groups are kept.
    else execFileSync('chgrp', ['--', group, resolve(path)], { stdio: 'ignore' });
  } catch (cause) {
    const advice = 'Check that the group exists, and that this user is a member';
    throw new Error(`the socket cannot be given to the group ${quote(group)}. ${advice}`, { cause });
  }
  chmodSync(path, mode);
}
