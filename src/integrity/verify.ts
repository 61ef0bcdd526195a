import { lstat, realpath } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { messageOf, PluginError, quote } from '#core';
import { decodeText, FileContentError } from '../config/decode.js';
import { hasErrorCode } from '../os/file-errors.js';
import { machineFaultOf, unlessMachineFault } from '../os/machine-fault.js';
import { readHead } from '../os/small-file.js';
import { hashPath, sha256Schema } from './checksum.js';
import { compare, compareWhole, type Difference } from './compare.js';
import { parseSums, type Sum } from './sums.js';

const MAX_SUMS_BYTES = 16 * 1024 * 1024;
const MAX_FINDINGS = 5;

export interface IntegrityCheck {
  readonly path: string;
  /** Takes precedence over a checksum file. */
  readonly sha256?: string | undefined;
  readonly required?: boolean | undefined;
  /** An abort rejects the check with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

/** Resolves with whether the plugin has a checksum. Rejects if the checksum is wrong, or is required and missing. */
export async function verifyIntegrity({ path: given, sha256, required, signal }: IntegrityCheck): Promise<boolean> {
  const path = resolve(given);
  try {
    // Resolved once, so that a link swapped meanwhile cannot pair one version with another's checksum.
    const real = (await realpath(path).catch(unlessMachineFault)) ?? path;
    if (sha256 !== undefined) {
      verifyHash(path, sha256Schema.parse(sha256), await hashPath(real, signal));
      return true;
    }
    const file = (await sumsFileOf(path)) ?? (await sumsFileOf(real));
    if (file) {
      await verifyByFile(path, real, file, signal);
      return true;
    }
    if (!required) return false;
    const actual = await hashPath(real, signal);
    const message =
      `${quote(path)} has no checksum, and one is required. Its current checksum is ${actual}. ` +
      `If you trust the plugin, give that checksum as the sha256 option, or put it in ${quote(`${path}.sha256`)}.`;
    throw new PluginError('CHECKSUM_MISMATCH', message, { details: { actual } });
  } catch (cause) {
    signal?.throwIfAborted();
    if (cause instanceof PluginError) throw cause;
    const fault = machineFaultOf(cause);
    const message = `${quote(path)} cannot be checked: ${fault ?? messageOf(cause)}.`;
    throw new PluginError(fault ? 'UNAVAILABLE' : 'CHECKSUM_MISMATCH', message, { cause });
  }
}

/** The checksum file beside `path`, if any. A broken link counts, so that the check fails instead of being skipped. */
export async function sumsFileOf(path: string): Promise<string | undefined> {
  const file = `${path}.sha256`;
  try {
    await lstat(file);
  } catch (error) {
    unlessMachineFault(error);
    if (hasErrorCode(error, 'ENOENT', 'ENOTDIR', 'ENAMETOOLONG')) return undefined;
  }
  return file;
}

/** `displayName` is the plugin's name in the error message. */
export function verifyHash(displayName: string, expected: string, actual: string): void {
  const difference = compareWhole(expected, actual);
  if (difference) throw mismatch(displayName, 'the sha256 option', difference);
}

/** Checks the content at `real` against a checksum file. `path` is the path by which the user knows the plugin. */
export async function verifyByFile(path: string, real: string, file: string, signal?: AbortSignal): Promise<void> {
  try {
    const difference = await compare(real, [basename(path), basename(real)], await readSums(file), signal);
    if (difference) throw mismatch(path, quote(file), difference);
  } catch (cause) {
    if (!(cause instanceof FileContentError)) throw cause;
    const message =
      `The checksum file ${quote(file)} cannot be used${cause.line ? `, at line ${cause.line}` : ''}: ` +
      `${cause.message} The plugin's checksum is now ${await hashPath(real, signal)}. If you trust the plugin, put only that checksum in the file.`;
    throw new PluginError('CHECKSUM_MISMATCH', message, { cause });
  }
}

async function readSums(file: string): Promise<Sum[]> {
  const { bytes, size } = await readHead(file, MAX_SUMS_BYTES).catch((error) => {
    unlessMachineFault(error);
    throw new FileContentError(`${messageOf(error)}.`);
  });
  if (size > MAX_SUMS_BYTES) throw new FileContentError('it is larger than 16 MiB.');
  return parseSums(decodeText(bytes));
}

function mismatch(displayName: string, origin: string, { findings, expected, actual }: Difference): PluginError {
  const more = findings.length > MAX_FINDINGS ? `; and ${findings.length - MAX_FINDINGS} more` : '';
  const message =
    `${quote(displayName)} does not match ${origin}: ${findings.slice(0, MAX_FINDINGS).join('; ')}${more}. ` +
    `Get a fresh copy of the plugin. If you trust this copy, change the checksum to ${expected ? 'the one that was found' : actual}.`;
  return new PluginError('CHECKSUM_MISMATCH', message, { details: { expected, actual } });
}
