import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Header } from 'tar';
import { expect, onTestFinished, vi } from 'vitest';
import { installInto } from '../../dist/install/change.js';
import { folder, put } from '../support/files.js';
import { failure } from '../support/waiting.js';

/** A `tryOut` that runs nothing. */
export const named = (name, version) => async () => ({ name, version });
export const file = (name, content) => put(join(folder(), name), content);
export const lockOf = (dir) => JSON.parse(readFileSync(join(dir, 'outrigger-lock.json'), 'utf8'));
export const visible = (dir) => readdirSync(dir).filter((name) => name !== '.outrigger');
export const stored = (dir) => readdirSync(join(dir, '.outrigger'));

/** The error of an install that must run nothing and leave nothing behind. */
export async function refused(source, options) {
  const dir = folder();
  const tryOut = vi.fn();
  const error = await failure(installInto(source, { dir, ...options }, tryOut));
  expect(tryOut).not.toHaveBeenCalled();
  expect([...visible(dir), ...stored(dir)]).toEqual([]);
  return error;
}

/** Each entry is the fields of a header, with `body` for a file. */
export function tar(...entries) {
  const blocks = entries.flatMap(({ body = '', ...fields }) => {
    const header = new Header({ type: 'File', mode: 0o644, size: body.length, ...fields });
    header.encode();
    return [header.block, Buffer.from(body), Buffer.alloc(-body.length & 511)];
  });
  return Buffer.concat([...blocks, Buffer.alloc(1024)]);
}

export const tgz = (...entries) => gzipSync(tar(...entries));

/** The address of a loopback server that lasts for the test. */
export async function served(handler) {
  const server = createServer(handler);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}
