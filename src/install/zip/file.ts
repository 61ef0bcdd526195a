import type { FileHandle } from 'node:fs/promises';
import { RandomAccessReader } from 'yauzl';

const CHUNK_BYTES = 64 * 1024;

/**
 * Reads parts of a zip file, for yauzl and for us. yauzl's own reader passes an offset from the archive to `fs.read`
 * inside a callback, so an offset above 2^53 would be an uncaught exception.
 */
export class ZipFileReader extends RandomAccessReader {
  constructor(
    private readonly file: FileHandle,
    readonly size: number,
  ) {
    super();
  }

  override read(
    buffer: Buffer,
    offset: number,
    length: number,
    position: number,
    callback: (error: Error | null, bytesRead?: number) => void,
  ): void {
    this.bytesAt(position, length).then((bytes) => callback(null, bytes.copy(buffer, offset)), callback);
  }

  async bytesAt(position: number, length: number): Promise<Buffer> {
    if (position + length <= this.size) {
      const { buffer, bytesRead } = await this.file.read(Buffer.allocUnsafe(length), 0, length, position);
      if (bytesRead === length) return buffer;
    }
    throw new Error('it refers to bytes past its end');
  }

  async *chunks(start: number, end: number, signal: AbortSignal | undefined): AsyncGenerator<Buffer> {
    for (let position = start; position < end; position += CHUNK_BYTES) {
      signal?.throwIfAborted();
      yield await this.bytesAt(position, Math.min(CHUNK_BYTES, end - position));
    }
  }
}
