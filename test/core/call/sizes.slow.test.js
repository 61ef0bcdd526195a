import { expect, test } from 'vitest';
import { onEveryPath } from '../../support/paths.js';

const MiB = 2 ** 20;

onEveryPath((path) => {
  test('many 1 MiB calls at once, far beyond the memory of an HTTP/2 session, all succeed', async () => {
    const caller = async (_, id) => {
      const bytes = Buffer.alloc(MiB, id);
      for (let n = 0; n < 3; n++) expect(bytes.equals(await path.lab.echo(bytes))).toBe(true);
    };
    await Promise.all(Array.from({ length: 48 }, caller));
  });

  // In one process a reply is never on its way. On a channel of grpc-js, Node 24 sends one reply after the other.
  if (!path.isLocalSocket) return;
  test('small calls pass a large reply', async () => {
    let large = 'on its way';
    const call = path.lab.bytes(48 * MiB).then(() => {
      large = 'here';
    });
    let passed = 0;
    while (large !== 'here') passed += await path.lab.echo(1);
    await call;
    expect(passed).toBeGreaterThan(5);
  });
});
