import { messageOf, PluginError, quote } from '#core';
import { machineFaultOf } from '../os/machine-fault.js';
import { errorCode } from '../os/small-file.js';
import { LaterFormat } from './format.js';

const ALLOW_ACCESS = "Let the host's user read and write that folder";
const MAKE_WAY = 'A file is in the place of a folder. Move it away, or choose another stateDir';
/** Beside the faults of the machine. */
const REMEDY_OF_SYSTEM_ERROR: Record<string, string> = {
  EFBIG: "Raise the host's limit on the size of files",
  EACCES: ALLOW_ACCESS,
  EPERM: ALLOW_ACCESS,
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
  const message = `${lead(subject)} cannot be ${verb}: ${explain(cause)}.`;
  return new PluginError('UNAVAILABLE', message, { plugin: subject.plugin, cause });
}

/** It leaves out the path in the system's message. That is a claim's, which is long and of no use to a reader. */
function explain(cause: unknown): string {
  const code = errorCode(cause) ?? '';
  const remedy = REMEDY_OF_SYSTEM_ERROR[code];
  if (remedy) return `${messageOf(cause).replace(/, \w+ '.*/s, '')}. ${remedy}`;
  return machineFaultOf({ code }) ?? messageOf(cause);
}

function lead({ plugin, path }: Subject): string {
  return `The state of plugin ${quote(plugin)}, in ${quote(path)},`;
}
