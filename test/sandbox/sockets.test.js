import { once } from 'node:events';
import { mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { SharedSockets } from '../../dist/sandbox/sockets.js';
import { folder, put } from '../support/files.js';

const unix = (address) => ({ network: 'unix', address });

async function saying(word, path) {
  const server = createServer((socket) => socket.end(word)).listen(path);
  onTestFinished(() => server.close());
  await once(server, 'listening');
  return server;
}

test('only a socket in the directory is dialled', async () => {
  const dir = folder();
  const { sharedDir, toHost } = new SharedSockets(dir);
  const other = join(folder(), 'other');
  await saying('other', other);
  symlinkSync(other, join(sharedDir, 'link'));
  symlinkSync(dirname(other), join(sharedDir, 'folder'));
  put(join(sharedDir, 'file'), '');
  const paths = [
    other,
    'link',
    ...['link', 'file', 'missing', '..', '.', 'a/../link', 'folder/other', 'folder//other'].map(
      (name) => `${dir}/${name}`,
    ),
  ];
  for (const address of [...paths.map(unix), { network: 'tcp', address: '127.0.0.1:1' }]) {
    expect(() => toHost(address), address.address).toThrow('is not a socket');
  }
  expect(readdirSync(dir)).toEqual(['shared']);
});

test('a socket that is swapped for a link after the check is still the one that is dialled', async () => {
  const dir = folder();
  const { sharedDir, toHost } = new SharedSockets(dir);
  mkdirSync(join(sharedDir, 'sub'));
  const [own, other] = [join(sharedDir, 'sub/own'), join(folder(), 'other')];
  await Promise.all([saying('own', own), saying('other', other)]);
  const { address } = toHost(unix(join(dir, 'sub/own')));
  rmSync(own);
  symlinkSync(other, own);
  expect(await text(connect(address))).toBe('own');
});

test("the host's sockets reach the plugin, and closed ones do not pile up", async () => {
  const dir = folder();
  const { sharedDir, toPlugin } = new SharedSockets(dir);
  for (const name of ['first', 'second']) {
    const server = await saying(name, join(dir, name));
    toPlugin(unix(join(dir, name)));
    expect(await text(connect(join(sharedDir, name)))).toBe(name);
    await once(server.close(), 'close');
  }
  expect(readdirSync(sharedDir)).toEqual(['second']);
});
