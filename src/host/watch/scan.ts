import { messageOf, quote } from '#core';
import { isDenied, isMissing } from '../../os/file-errors.js';
import { type Target, Tracer } from './changes/tracer.js';
import type { Content, Contents, Reading } from './contents.js';

/** Stands for the hash of a file that is wanted and is not there. */
export const ABSENT = 'absent';

/** A file as the plugin's code spells it, and what is there. */
export interface CodeFile extends Content {
  readonly path: string;
  readonly real: string;
}

/** One pass over the files of a plugin, and what it has found so far. */
export class Scan {
  readonly tracer = new Tracer();
  readonly code = new Map<string, string>();
  /** False once a file or folder could not be read. */
  isWhole = true;
  /** What cannot be watched, as sentences for the log. */
  readonly warnings = new Set<string>();
  readonly readings: Reading[] = [];

  constructor(private readonly contents: Contents) {}

  /** `target` is where `path` leads. Resolves with nothing if that is not a file. */
  async read(path: string, target: Target): Promise<CodeFile | undefined> {
    const { real, status } = target;
    if (status.kind === 'denied') throw Object.assign(new Error('EACCES: permission denied'), { code: 'EACCES' });
    if (status.kind !== 'file') return undefined;
    const reading = await this.contents.read(target);
    this.readings.push(reading);
    const { hash, format, imports } = reading.content;
    // The same text in another folder imports other files.
    return { path, real, format, imports, hash: real === path ? hash : `${hash} ${real}` };
  }

  /** Runs `work` on one file or folder, so that a failure there neither counts as a change nor hides the others. */
  async attempt<T>(path: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.isWhole = false;
      if (!isDenied(error)) this.tracer.footprint.isComplete = false;
      if (!isMissing(error)) this.#warnUnreadable(path, error);
      return undefined;
    }
  }

  #warnUnreadable(path: string, error: unknown): void {
    const until = isDenied(error) ? 'until its permissions change' : 'for now';
    this.warnings.add(`${quote(path)} cannot be read, so it is not watched ${until}: ${quote(messageOf(error))}`);
  }
}
