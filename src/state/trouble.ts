import { messageOf, PluginError, quote } from '#core';
import { errorCode } from '../config/small-file.js';
import { LaterFormat } from './format.js';

const FREE_SPACE = 'Free some space on its disk, and try again.';
const ALLOW_ACCESS = "Let the host's user read and write that folder, and try again.";
const CLOSE_FILES = 'Close some files or raise the limit on open files, and try again.';
const MAKE_WAY = 'A file is in the place of a folder. Move it away, or choose another stateDir.';

const REMEDY_OF_SYSTEM_ERROR: Record<string, string> = {
  ENOSPC: FREE_SPACE,
  EDQUOT: FREE_SPACE,
  EFBIG: "Raise the host's limit on the size of files, and try again.",
  EROFS: 'Make its file system writable, and try again.',
  EACCES: ALLOW_ACCESS,
  EPERM: ALLOW_ACCESS,
  EMFILE: CLOSE_FILES,
  ENFILE: CLOSE_FILES,
  ENOTDIR: MAKE_WAY,
  EEXIST: MAKE_WAY,
};

interface Subject {
  readonly plugin: string;
  readonly path: string;
}

export function readTrouble(subject: Subject, cause: unknown): PluginError {
  const { plugin } = subject;
  if ((cause as NodeJS.ErrnoException).syscall) return unavailable(subject, 'read', cause);
  if (cause instanceof LaterFormat) {
    const message = `${lead(subject)} is in format ${cause.formatVersion}, which needs a later release of the host.`;
    return new PluginError('VERSION_MISMATCH', message, { plugin });
  }
  const remedy = 'It is left as it is. Restore it, or move it away to start afresh.';
  return new PluginError('DAMAGED_FILE', `${lead(subject)} is damaged: ${messageOf(cause)}. ${remedy}`, { plugin });
}

export function writeTrouble(subject: Subject, cause: unknown): PluginError {
  return cause instanceof PluginError ? cause : unavailable(subject, 'written', cause);
}

function unavailable(subject: Subject, verb: 'read' | 'written', cause: unknown): PluginError {
  const remedy = REMEDY_OF_SYSTEM_ERROR[errorCode(cause) ?? ''];
  // The system's message ends with the path of a claim, which is long and of no use to a reader.
  const why = remedy ? `${messageOf(cause).replace(/, \w+ '.*/s, '')}. ${remedy}` : `${messageOf(cause)}.`;
  return new PluginError('UNAVAILABLE', `${lead(subject)} cannot be ${verb}: ${why}`, {
    plugin: subject.plugin,
    cause,
  });
}

function lead({ plugin, path }: Subject): string {
  return `The state of plugin ${quote(plugin)}, in ${quote(path)},`;
}
