import { buffer } from 'node:stream/consumers';
import { messageOf, noop, PluginError, quote } from '#core';
import { errorCode } from '../os/file-errors.js';
import { unlessMachineFault } from '../os/machine-fault.js';
import { readHead } from '../os/small-file.js';
import { type DownloadOptions, download } from './download.js';
import { InstallError } from './errors.js';
import type { Origin } from './origin.js';

const EXTENSION = '.minisig';
/** minisign limits its two comments to 1 KiB and 8 KiB. */
const MAX_BYTES = 16 * 1024;

type Options = Pick<DownloadOptions, 'headers' | 'signal'>;

/** The content of the signature file beside a source. Rejects with `CHECKSUM_MISMATCH` if there is no such file. */
export function fetchSignature(origin: Origin, options: Options): Promise<Buffer> {
  const { displayName } = origin;
  return origin.kind === 'url' ? downloadSignature(origin.url, displayName, options) : readSignature(displayName);
}

async function downloadSignature(source: URL, displayName: string, { headers, signal }: Options): Promise<Buffer> {
  const url = new URL(source);
  url.pathname += EXTENSION;
  try {
    return await buffer(download(url, { headers, signal, maxBytes: MAX_BYTES, onBytes: noop }));
  } catch (error) {
    if (!(error instanceof InstallError)) throw error;
    if (error.code === 'TOO_LARGE') throw oversized(displayName);
    if (error.code === 'NOT_FOUND') throw unsigned(displayName, 'does not exist.');
    // Object stores answer 403 for a file that does not exist.
    if (error.code === 'PERMISSION_DENIED') throw unsigned(displayName, `cannot be fetched: ${error.message}`);
    throw new InstallError(error.code, `its signature cannot be fetched: ${error.message}`);
  }
}

async function readSignature(source: string): Promise<Buffer> {
  const { bytes, size } = await readHead(source + EXTENSION, MAX_BYTES).catch((error) => {
    unlessMachineFault(error);
    throw unsigned(source, errorCode(error) === 'ENOENT' ? 'does not exist.' : `cannot be read: ${messageOf(error)}.`);
  });
  if (size > MAX_BYTES) throw oversized(source);
  return bytes;
}

function unsigned(source: string, why: string): PluginError {
  const message = `${quote(source)} has no signature, and trustedKeys requires one: ${quote(source + EXTENSION)} ${why}`;
  return new PluginError('CHECKSUM_MISMATCH', message);
}

function oversized(source: string): PluginError {
  const message = `${quote(source)} has a bad signature: its ${EXTENSION} file is larger than 16 KiB.`;
  return new PluginError('CHECKSUM_MISMATCH', message);
}
