import { clip, messageOf, PluginError, type PluginErrorCode } from '#core';
import { LockBusyError } from '../lock/stale-claims.js';
import { errorCode } from '../os/file-errors.js';
import { machineFaultOf } from '../os/machine-fault.js';

/** A failed step of an install or uninstall. `toPluginError` puts the message after "… cannot be installed:". */
export class InstallError extends Error {
  constructor(
    readonly code: PluginErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function tooLarge(maxBytes: number): InstallError {
  return new InstallError('TOO_LARGE', `it has more than ${maxBytes} bytes. Raise maxBytes if that is expected.`);
}

const CODE_OF_SYSTEM_ERROR: Record<string, PluginErrorCode> = {
  ENOENT: 'NOT_FOUND',
  EACCES: 'PERMISSION_DENIED',
  EPERM: 'PERMISSION_DENIED',
  EROFS: 'PERMISSION_DENIED',
};

export function toPluginError(what: string, cause: unknown): PluginError {
  if (cause instanceof PluginError) return cause;
  if (cause instanceof InstallError) return new PluginError(cause.code, `${what}: ${cause.message}`);
  if (cause instanceof LockBusyError) return new PluginError('UNAVAILABLE', `${what}: ${cause.message}.`);
  const fault = machineFaultOf(cause);
  const code = CODE_OF_SYSTEM_ERROR[errorCode(cause) ?? ''] ?? (fault ? 'UNAVAILABLE' : 'INVALID_ARGUMENT');
  return new PluginError(code, `${what}: ${fault ?? clip(messageOf(cause), 1000)}.`, { cause });
}
