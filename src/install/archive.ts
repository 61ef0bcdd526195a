import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { ReadEntry } from 'tar';
import { messageOf, noop } from '#core';
import { readHead } from '../os/small-file.js';
import { InstallError } from './errors.js';
import { limitBytes } from './limit-bytes.js';
import { type Entry, type EntryStream, MAX_ENTRIES, rejectedEntry } from './tree-writer.js';

const BLOCK_BYTES = 512;
/** Allows for the headers, long names and padding of the maximum number of entries. */
const MAX_OVERHEAD_BYTES = MAX_ENTRIES * 4 * BLOCK_BYTES;
/** Unsupported formats, by their first bytes. Such a file would otherwise be run as a program. */
const OTHER_FORMATS = {
  xz: /^fd377a585a00/,
  bzip2: /^425a68/,
  zstd: /^28b52ffd/,
  lz4: /^(04224d18|02214c18)/,
  lzip: /^4c5a4950/,
  lzma: /^5d0000/,
  lzop: /^894c5a4f/,
  compress: /^1f9d/,
  '7z': /^377abcaf271c/,
  rar: /^526172211a07/,
};
const ZIP = /^504b(0304|0506|0708)/;
const GZIP = '1f8b';
/** A server may compress a .tgz once more. */
const MAX_GZIP_LAYERS = 2;
const SPECIAL: Record<string, string> = { FIFO: 'a pipe', CharacterDevice: 'a device', BlockDevice: 'a device' };

export interface Archive {
  readonly format: 'tar' | 'zip';
  readonly entries: EntryStream;
}

/** Recognizes an archive by its content. Returns undefined for an ordinary file. */
export async function openArchive(path: string, maxBytes: number, signal?: AbortSignal): Promise<Archive | undefined> {
  const { bytes } = await readHead(path, BLOCK_BYTES);
  const magic = bytes.toString('hex', 0, 8);
  if (magic.startsWith(GZIP) || (await isTarHeader(bytes))) {
    return { format: 'tar', entries: readArchive(path, maxBytes, signal) };
  }
  if (ZIP.test(magic)) {
    const { readZip } = await import('./zip/read.js');
    return { format: 'zip', entries: readZip(path, signal) };
  }
  const [format] = Object.entries(OTHER_FORMATS).find(([, start]) => start.test(magic)) ?? [];
  if (format) {
    throw new InstallError(
      'INVALID_ARGUMENT',
      `it is in ${format} format. Unpack it first, or use a .tar, .tgz or .zip.`,
    );
  }
  return undefined;
}

async function isTarHeader(bytes: Buffer): Promise<boolean> {
  const { Header } = await import('tar');
  try {
    return new Header(bytes).cksumValid;
  } catch {
    return false;
  }
}

/** Uses only the parser of `tar`, because its extractor skips or repairs entries that must be rejected. */
async function* readArchive(path: string, maxBytes: number, signal: AbortSignal | undefined): EntryStream {
  const { Parser } = await import('tar');
  const parsed: (ReadEntry | Buffer | Error)[] = [];
  let ended = false;
  const parser = new Parser({ strict: true, zstd: false })
    .on('entry', (entry: ReadEntry) => {
      parsed.push(entry);
      entry.on('data', (chunk) => parsed.push(chunk)).resume();
    })
    .on('ignoredEntry', (entry: ReadEntry) => parsed.push(entry))
    .on('error', (error: Error) => parsed.push(error))
    .on('eof', () => {
      ended = true;
    });
  try {
    for await (const chunk of decompress(createReadStream(path), maxBytes, signal)) {
      // Keep reading after the end of the archive, since gzip's own checksum comes last.
      if (!ended) parser.write(chunk);
      for (const piece of parsed.splice(0)) {
        if (piece instanceof Error) throw piece;
        yield Buffer.isBuffer(piece) ? piece : entryOf(piece);
      }
    }
    if (!ended) throw new Error('the end-of-archive marker is missing');
  } catch (error) {
    if (error instanceof InstallError) throw error;
    const message = `it is damaged, truncated or not a tarball (${messageOf(error)}). Get a fresh copy.`;
    throw new InstallError('INVALID_ARGUMENT', message);
  }
}

/** Removes every layer of gzip, with a size limit on each. The tar parser would remove one layer, with no limit. */
async function* decompress(
  chunks: AsyncIterable<Buffer>,
  maxBytes: number,
  signal: AbortSignal | undefined,
  layers = 0,
): AsyncGenerator<Buffer> {
  const rest = limitBytes(chunks, maxBytes, signal, MAX_OVERHEAD_BYTES);
  try {
    let head = Buffer.alloc(0);
    while (head.length < 2) {
      const { done, value } = await rest.next();
      if (done) break;
      head = Buffer.concat([head, value]);
    }
    const whole = (async function* () {
      yield head;
      yield* rest;
    })();
    if (head.toString('hex', 0, 2) !== GZIP) return yield* whole;
    if (layers === MAX_GZIP_LAYERS) throw new Error('it is compressed too many times');
    yield* decompress(pipeline(whole, createGunzip(), noop), maxBytes, signal, layers + 1);
  } finally {
    await rest.return(undefined);
  }
}

function entryOf({ type, path: name, size, mode = 0, linkpath: target = '' }: ReadEntry): Entry {
  switch (type) {
    case 'File':
    case 'OldFile':
    case 'ContiguousFile':
      // GNU tar's sparse files look like ordinary files, but have a different name and different content.
      if (/(^|\/)GNUSparseFile\.\d+\//.test(name)) throw rejectedEntry(name, 'is a sparse file');
      return { kind: 'file', name, size, mode };
    case 'Directory':
      return { kind: 'folder', name };
    case 'SymbolicLink':
      return { kind: 'link', name, target };
    case 'Link':
      return { kind: 'hard link', name, target };
    default:
      throw rejectedEntry(name, `is ${SPECIAL[type] ?? `of an unsupported type (${type})`}`);
  }
}
