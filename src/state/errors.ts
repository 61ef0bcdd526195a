import { messageOf, PluginError, quote } from '#core';
import { errorCode } from '../os/file-errors.js';
import { machineFaultOf } from '../os/machine-fault.js';
import { NewerFormatError } from './format.js';

const ALLOW_ACCESS = "Let the host's user read and write that folder";
const MOVE_FILE = 'A file is where a folder should be. Move the file away, or choose another stateDir';
/** For the errors that `machineFaultOf` does not cover. */
const REMEDY_OF_SYSTEM_ERROR: Record<string, string> = {
  EFBIG: "Raise the host's limit on the size of files",
  EACCES: ALLOW_ACCESS,
  EPERM: ALLOW_ACCESS,
  ENOTDIR: MOVE_FILE,
  EEXIST: MOVE_FILE,
};

interface StateFileInfo {
  readonly plugin: string;
  readonly path: string;
}

export function readError(file: StateFileInfo, cause: unknown): PluginError {
  const { plugin } = file;
  if ((cause as NodeJS.ErrnoException).syscall) return unavailable(file, 'read', cause);
  if (cause instanceof NewerFormatError) {
    const message = `${describeFile(file)} is in format ${cause.formatVersion}, which needs a later release of the host.`;
    return new PluginError('VERSION_MISMATCH', message, { plugin });
  }
  const remedy = 'The file is left unchanged. Restore it, or move it away to start with an empty state.';
  return new PluginError('DAMAGED_FILE', `${describeFile(file)} is damaged: ${messageOf(cause)}. ${remedy}`, {
    plugin,
  });
}

export function writeError(file: StateFileInfo, cause: unknown): PluginError {
  return cause instanceof PluginError ? cause : unavailable(file, 'written', cause);
}

function unavailable(file: StateFileInfo, verb: 'read' | 'written', cause: unknown): PluginError {
  const message = `${describeFile(file)} cannot be ${verb}: ${explain(cause)}.`;
  return new PluginError('UNAVAILABLE', message, { plugin: file.plugin, cause });
}

/** Removes the path from the system's message. It is the path of a claim, which is long and of no use to the reader. */
function explain(cause: unknown): string {
  const code = errorCode(cause) ?? '';
  const remedy = REMEDY_OF_SYSTEM_ERROR[code];
  if (remedy) return `${messageOf(cause).replace(/, \w+ '.*/s, '')}. ${remedy}`;
  return machineFaultOf({ code }) ?? messageOf(cause);
}

function describeFile({ plugin, path }: StateFileInfo): string {
  return `The state of plugin ${quote(plugin)}, in ${quote(path)},`;
}
