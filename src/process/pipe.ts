import type { Socket } from 'node:net';
import type { Stream } from 'node:stream';

/** Lets the host exit while a child's pipe is open. Bun's stdin pipe has no `unref`, and does not need it. */
export function unrefPipe(pipe: Stream | null): void {
  (pipe as Partial<Socket> | null)?.unref?.();
}
