import type { Readable } from 'node:stream';
import { noop } from '#core';
import { isHandshakeLine } from '../start/handshake.js';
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

/** Stdout: noise, which is logged, then the handshake line, then ordinary output. */
export function stdoutSource(output: Output, onHandshake: (line: string) => void): OutputSource {
  let after: OutputSource | undefined;
  const before = new LineSplitter((line) => {
    if (!isHandshakeLine(line)) return output.line('stdout', line);
    after = output.source('stdout');
    onHandshake(line);
  });
  return {
    async push(chunk) {
      // A line at a time, so that the bytes after the handshake reach the raw sink as they are.
      let start = 0;
      while (!after && start < chunk.length) {
        const end = chunk.indexOf('\n', start) + 1 || chunk.length;
        before.push(chunk.subarray(start, end));
        start = end;
      }
      await (after && start < chunk.length ? after.push(chunk.subarray(start)) : output.caughtUp());
    },
    async end() {
      if (!after) before.end();
      await (after ? after.end() : output.caughtUp());
    },
  };
}
