import { constants } from 'node:fs';
import { open } from 'node:fs/promises';

/**
 * Reads the first `maxBytes` of an untrusted file, and also returns the file's full size. Throws on a pipe or a device,
 * without blocking on it.
 */
export async function readHead(path: string, maxBytes: number): Promise<{ bytes: Buffer; size: number }> {
  const file = await open(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  try {
    const stats = await file.stat();
    if (!stats.isFile()) throw new Error('it is not a regular file');
    const { buffer, bytesRead } = await file.read(Buffer.alloc(Math.min(stats.size, maxBytes)), { position: 0 });
    return { bytes: buffer.subarray(0, bytesRead), size: stats.size };
  } finally {
    await file.close();
  }
}
