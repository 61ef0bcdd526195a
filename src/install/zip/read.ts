import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32, createInflateRaw } from 'node:zlib';
import { messageOf, noop, quote } from '#core';
import { errorCode } from '../../os/file-errors.js';
import { InstallError } from '../errors.js';
import { type EntryStream, rejectedEntry } from '../tree-writer.js';
import { type Member, readDirectory } from './directory.js';
import { ZipFileReader } from './file.js';

/** The entries of the zip file at `path`. */
export async function* readZip(path: string, signal: AbortSignal | undefined): EntryStream {
  const file = await open(path);
  try {
    const reader = new ZipFileReader(file, (await file.stat()).size);
    for (const member of await readDirectory(reader, signal)) {
      signal?.throwIfAborted();
      const { kind, name, size, mode } = member;
      if (kind === 'folder') yield { kind, name };
      else if (kind === 'link') yield { kind, name, target: await targetOf(name, contentOf(reader, member, signal)) };
      else {
        yield { kind, name, size, mode };
        yield* contentOf(reader, member, signal);
      }
    }
  } catch (error) {
    // A failed system call is a fault of the machine, and not of the archive.
    if (error instanceof InstallError || 'syscall' in Object(error)) throw error;
    const why = messageOf(error).replace(/\.$/, '');
    throw new InstallError('INVALID_ARGUMENT', `it is a damaged or truncated zip file (${why}). Get a fresh copy.`);
  } finally {
    await file.close();
  }
}

/** Never yields more than the stated size, which the size limit has already counted. yauzl checks no CRC. */
async function* contentOf(
  reader: ZipFileReader,
  { name, size, crc, isDeflated, dataStart, dataEnd }: Member,
  signal: AbortSignal | undefined,
): AsyncGenerator<Buffer> {
  const packed = reader.chunks(dataStart, dataEnd, signal);
  const chunks: AsyncIterable<Buffer> =
    isDeflated && dataEnd > dataStart ? pipeline(packed, createInflateRaw({ chunkSize: 64 * 1024 }), noop) : packed;
  let bytes = 0;
  let actualCrc = 0;
  try {
    for await (const chunk of chunks) {
      signal?.throwIfAborted();
      bytes += chunk.length;
      if (bytes > size) break;
      actualCrc = crc32(chunk, actualCrc);
      yield chunk;
    }
  } catch (error) {
    if (!errorCode(error)?.startsWith('Z_')) throw error;
    throw new Error(`${quote(name)} cannot be decompressed: ${messageOf(error)}`);
  }
  if (bytes !== size) throw new Error(`${quote(name)} has ${bytes > size ? 'more' : 'fewer'} than its ${size} bytes`);
  if (actualCrc !== crc) throw new Error(`${quote(name)} does not match its CRC`);
}

/** A zip stores a link's target as the entry's content. */
async function targetOf(name: string, content: AsyncIterable<Buffer>): Promise<string> {
  const bytes = await buffer(content);
  if (bytes.length > 0 && isUtf8(bytes) && !bytes.includes(0)) return String(bytes);
  throw rejectedEntry(name, 'is a link whose target is not a path in UTF-8');
}
