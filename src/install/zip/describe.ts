import { isUtf8 } from 'node:buffer';
import { crc32 } from 'node:zlib';
import type { Entry as ZipEntry } from 'yauzl';
import { rejectedEntry } from '../tree-writer.js';

// The numbers are from PKWARE's APPNOTE.TXT.

const STORED = 0;
const DEFLATED = 8;
const OTHER_METHODS: Record<number, string> = { 9: 'Deflate64', 12: 'bzip2', 14: 'LZMA', 93: 'zstd', 95: 'xz' };
/** Unix and macOS, as the system that made an entry. Only their entries have a mode. */
const UNIX_SYSTEMS = [3, 19];
const UNICODE_PATH_FIELD = 0x7075;
const DOS_FOLDER = 0x10;
const TYPE_BITS = 0o170000;
const TYPES = { none: 0, file: 0o100000, folder: 0o040000, link: 0o120000 };
const SPECIAL: Record<number, string> = { 1: 'a pipe', 2: 'a device', 6: 'a device', 12: 'a socket' };

export interface Description {
  readonly kind: 'file' | 'folder' | 'link';
  readonly name: string;
  /** Zero if the entry has no Unix mode. */
  readonly mode: number;
  readonly isDeflated: boolean;
  /** The unpacked size and its CRC, as the archive states them. */
  readonly size: number;
  readonly crc: number;
}

/** What an entry of a zip's central directory stands for. Throws if the installer cannot unpack the entry. */
export function describeEntry(entry: ZipEntry): Description {
  const isFromUnix = UNIX_SYSTEMS.includes(entry.versionMadeBy >> 8);
  // Some writers on Windows, such as Compress-Archive in PowerShell 5, separate folders with backslashes.
  const name = isFromUnix ? nameOf(entry) : nameOf(entry).replaceAll('\\', '/');
  const { compressionMethod: method, uncompressedSize: size, externalFileAttributes: attributes } = entry;
  if (entry.isEncrypted()) throw rejectedEntry(name, 'is encrypted', 'Pack the plugin again without a password.');
  if (method !== STORED && method !== DEFLATED) {
    const why = `is compressed with ${OTHER_METHODS[method] ?? `method ${method}`}, which is not supported`;
    throw rejectedEntry(name, why, 'Pack the plugin again with Deflate.');
  }
  const mode = isFromUnix ? attributes >>> 16 : 0;
  const kind = kindOf(name, mode, attributes);
  if (kind === 'folder' && size > 0) throw rejectedEntry(name, 'is a folder, but has content');
  return { kind, name, mode, isDeflated: method === DEFLATED, size, crc: entry.crc32 };
}

/**
 * Many writers store UTF-8 without setting the flag for it, so the flag is ignored. Any other name is in a code page
 * that the archive does not state, and a guess could give the file a wrong name.
 */
function nameOf({ fileNameRaw, extraFields }: ZipEntry): string {
  const unicodePath = extraFields.find(
    ({ id, data }) =>
      id === UNICODE_PATH_FIELD && data.length > 5 && data[0] === 1 && data.readUInt32LE(1) === crc32(fileNameRaw),
  );
  const bytes = unicodePath?.data.subarray(5) ?? fileNameRaw;
  const name = String(bytes);
  if (!isUtf8(bytes)) throw rejectedEntry(name, 'has a name that is not UTF-8', 'Pack the plugin with UTF-8 names.');
  if (name.includes('\0')) throw rejectedEntry(name, 'has a NUL character in its name');
  if (name === '') throw rejectedEntry(name, 'has no name');
  return name;
}

function kindOf(name: string, mode: number, attributes: number): Description['kind'] {
  const type = mode & TYPE_BITS;
  if (name.endsWith('/') || type === TYPES.folder) return 'folder';
  if (type === TYPES.none) return attributes & DOS_FOLDER ? 'folder' : 'file';
  if (type === TYPES.file) return 'file';
  if (type === TYPES.link) return 'link';
  throw rejectedEntry(name, `is ${SPECIAL[type >> 12] ?? 'of an unknown type'}`);
}
