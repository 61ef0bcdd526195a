import { messageOf } from '#core';

/** Errors that are caused by the host's machine, not by a plugin. They are often temporary. */
const FAULTS: Record<string, { what: string; remedy: string }> = {
  EMFILE: { what: 'the host has too many open files', remedy: 'Raise its limit, with ulimit -n or LimitNOFILE' },
  ENFILE: { what: 'the system has too many open files', remedy: 'Close some files, or raise fs.file-max' },
  ENOSPC: { what: 'the disk is full', remedy: 'Free some space' },
  EDQUOT: { what: 'the disk quota is used up', remedy: 'Free some space' },
  EROFS: { what: 'the file system is read-only', remedy: 'Make it writable, or use another folder' },
  ENOMEM: { what: 'the system is out of memory', remedy: 'Free some memory, or run fewer processes' },
  EAGAIN: { what: 'the limit on processes has been reached', remedy: 'Raise the limit, with ulimit -u or TasksMax' },
  EIO: { what: 'the disk has failed', remedy: "See the system's log" },
};

const MAX_CAUSES = 10;
/** gRPC reports a connection's error code only in the message. */
const FAILED_DIAL = /\bconnect (EMFILE|ENFILE|ENOMEM)\b/;

/** If the state of this machine caused `error`, returns the cause and its remedy, without a final full stop. */
export function machineFaultOf(error: unknown): string | undefined {
  let cause = error as NodeJS.ErrnoException | undefined;
  for (let depth = 0; cause && depth < MAX_CAUSES; depth++, cause = cause.cause as typeof cause) {
    const code = cause.code === 'UNAVAILABLE' ? FAILED_DIAL.exec(messageOf(cause))?.[1] : cause.code;
    const fault = code !== undefined && Object.hasOwn(FAULTS, code) ? FAULTS[code] : undefined;
    // The causes of a call's error are the plugin's own, and may be about another machine.
    if (!fault && 'grpcStatus' in Object(cause)) return undefined;
    if (!fault) continue;
    const where = cause.path ? ` at ${cause.path}` : '';
    return `${fault.what} (${code}${where}). ${fault.remedy}`;
  }
  return undefined;
}

/** A `catch` handler that treats an error as "not there". It rethrows a machine fault, which does not mean that. */
export function unlessMachineFault(error: unknown): undefined {
  if (machineFaultOf(error)) throw error;
  return undefined;
}
