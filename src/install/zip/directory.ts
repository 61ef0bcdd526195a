import { posix } from 'node:path';
import { fromRandomAccessReaderPromise } from 'yauzl';
import { quote } from '#core';
import { InstallError } from '../errors.js';
import { MAX_ENTRIES, rejectedEntry, tooManyEntries } from '../tree-writer.js';
import { type Description, describeEntry } from './describe.js';
import type { ZipFileReader } from './file.js';

/** Bounds the memory for names and link targets, which are kept until the archive is unpacked. */
const MAX_TEXT_BYTES = 64 * 1024 * 1024;
const MAX_TARGET_BYTES = 4095;
/** The records that may follow the central directory: its end, its end in zip64, and its digital signature. */
const END_RECORDS = ['504b0506', '504b0606', '504b0505'];

/** An entry, and its place in the archive. */
export interface Member extends Description {
  readonly headerStart: number;
  readonly dataStart: number;
  readonly dataEnd: number;
}

/** Lists a zip's entries, and unpacks none. Throws if two readers could find different files in the archive. */
export async function readDirectory(reader: ZipFileReader, signal: AbortSignal | undefined): Promise<Member[]> {
  const options = { autoClose: false, decodeStrings: false, validateEntrySizes: false };
  const zip = await fromRandomAccessReaderPromise(reader, reader.size, options);
  if (zip.entryCount > MAX_ENTRIES) throw tooManyEntries();
  // The cursor is an offset, though its declared type is boolean.
  const directoryStart = Number(zip.readEntryCursor);
  const members: Member[] = [];
  let textBytes = 0;
  for await (const entry of zip.eachEntry()) {
    signal?.throwIfAborted();
    const description = describeEntry(entry);
    const { kind, name, size } = description;
    if (kind === 'link' && size > MAX_TARGET_BYTES) throw rejectedEntry(name, 'is a link whose target is too long');
    textBytes += Buffer.byteLength(name) + (kind === 'link' ? size : 0);
    if (textBytes > MAX_TEXT_BYTES) {
      throw new InstallError('TOO_LARGE', 'its names and links take more than 64 MiB. Pack fewer files.');
    }
    const { fileName, compressionMethod, fileDataStart: dataStart } = await zip.readLocalFileHeaderPromise(entry);
    if (!fileName.equals(entry.fileNameRaw) || compressionMethod !== entry.compressionMethod) {
      throw new Error(`the two headers of ${quote(name)} disagree`);
    }
    const headerStart = entry.relativeOffsetOfLocalHeader;
    members.push({ ...description, headerStart, dataStart, dataEnd: dataStart + entry.compressedSize });
  }
  // yauzl stops at the stated number of entries, so a number that is too low would lose files.
  const next = await reader.bytesAt(Number(zip.readEntryCursor), 4);
  if (!END_RECORDS.includes(next.toString('hex'))) throw new Error('its list of entries does not end where it should');
  rejectOverlaps(members, directoryStart);
  rejectDuplicates(members);
  return members;
}

/** Entries that share their bytes let a small archive cost any amount of work. */
function rejectOverlaps(members: readonly Member[], directoryStart: number): void {
  const sorted = members.toSorted((a, b) => a.headerStart - b.headerStart);
  for (const [index, { name, dataEnd }] of sorted.entries()) {
    const next = sorted[index + 1];
    if (dataEnd <= (next?.headerStart ?? directoryStart)) continue;
    throw new Error(`the entry ${quote(name)} overlaps ${next ? quote(next.name) : 'the list of entries'}`);
  }
}

/** In a tarball the later file wins. Zip has no such rule, and its readers differ. */
function rejectDuplicates(members: readonly Member[]): void {
  const seen = new Set<string>();
  for (const { kind, name } of members) {
    if (kind === 'folder') continue;
    const path = posix.normalize(name);
    if (seen.has(path)) throw rejectedEntry(name, 'is in the archive twice');
    seen.add(path);
  }
}
