import type { Readable } from 'node:stream';
import { noop } from '#core';
import { handshakeIndex } from '../start/handshake.js';
import { LineSplitter } from './lines.js';
import type { Output, OutputSource } from './output.js';

/** Reads a pipe to its end, and resolves when all of it has been delivered. */
export function readPipe(pipe: Readable, source: OutputSource): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => resolve(source.end());
    pipe.on('data', (chunk: Buffer | string) => {
      pipe.pause();
      void source.push(typeof chunk === 'string' ? Buffer.from(chunk) : chunk).then(() => pipe.resume());
    });
    pipe.on('end', end).on('close', end).on('error', noop).resume();
  });
}

/** Logs a plugin's stdout line by line until the handshake line, and treats the rest as ordinary output. */
export function stdoutSource(output: Output, socketDir: string, onHandshake: (line: string) => void): OutputSource {
  let afterHandshake: OutputSource | undefined;
  const beforeHandshake = new LineSplitter((line) => {
    const index = handshakeIndex(line, socketDir);
    if (index < 0) return output.line('stdout', line);
    // The plugin may have printed something with no newline.
    output.line('stdout', line.slice(0, index));
    afterHandshake = output.source('stdout');
    onHandshake(line.slice(index));
  });
  return {
    async push(chunk) {
      // Push one line at a time, so that the bytes after the handshake reach the raw sink unchanged.
      let start = 0;
      while (!afterHandshake && start < chunk.length) {
        const end = chunk.indexOf('\n', start) + 1 || chunk.length;
        beforeHandshake.push(chunk.subarray(start, end));
        start = end;
      }
      if (afterHandshake && start < chunk.length) await afterHandshake.push(chunk.subarray(start));
      else await output.caughtUp();
    },
    async end() {
      if (!afterHandshake) beforeHandshake.end();
      await (afterHandshake ? afterHandshake.end() : output.caughtUp());
    },
  };
}
