import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { Lab } from '../../fixtures/contracts.js';
import { ROOT } from '../../support/files.js';
import { connected } from '../../support/hosting.js';
import { run } from '../../support/processes.js';
import { collect } from '../../support/waiting.js';
import { pythonEnv } from '../support/python.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

let env;
beforeAll(async () => {
  env = await pythonEnv();
}, BUILD_TIMEOUT_MS);

// grpcio compresses a message only if that makes it smaller, so the stream has messages of both sorts.
test.each(['Gzip', 'Deflate'])("the host reads grpcio's replies in %s", async (compression) => {
  const server = run(env.python, [join(ROOT, 'test/system/programs/compressing.py'), compression]);
  const [address] = await server.printed(/^.+(?=\n)/);
  const lab = (await connected(address)).dispense(Lab);
  const texts = ['a'.repeat(1000), 'b', 'c'.repeat(1_000_000), 'd'];
  expect(await lab.echo(texts[0])).toBe(texts[0]);
  expect(await collect(lab.shout(texts))).toEqual(texts);
});
