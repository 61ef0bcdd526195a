import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { connect, implement, launch } from '@outrigger/host';
import { expect, onTestFinished, test } from 'vitest';
import { createIdentity } from '#core';
import { Notes } from '../fixtures/contracts.js';
import { folder, hostProgram } from '../support/files.js';
import { capturedLog, connected, fromFixture, fromSource, launched } from '../support/hosting.js';
import { isAlive, run, runNode } from '../support/processes.js';
import { failure, until } from '../support/waiting.js';

const EXECUTE = `execute: (input, ctx) => (console.log('heard ' + input), input === 'note' ? ctx.host(contracts.Notes).add(input) : String(process.pid))`;
const services = [implement(Notes, { add: (text, ctx) => `${text} from ${ctx.plugin}` })];

async function standalone(options) {
  const server = runNode(fromSource(`await serve({ name: 'solo', ${EXECUTE}, ...${JSON.stringify(options)} });`).args);
  return { ...server, target: (await server.printed(/"target":"(.*?)"/, 'stderr'))[1] };
}

test.each([false, true])(
  'a detached plugin outlives its host, and another takes it over (autoMtls %s)',
  async (autoMtls) => {
    const socketDir = folder();
    const options = { ...fromSource(`await serve({ name: 'kept', ${EXECUTE} });`), autoMtls, socketDir };
    const first = hostProgram(
      `console.log(JSON.stringify(await (await outrigger.launch(${JSON.stringify(options)})).detach()));`,
    );
    const detached = JSON.parse((await runNode([first]).done).stdout);
    onTestFinished(() => isAlive(detached.pid) && process.kill(detached.pid, 'SIGKILL'));
    const log = capturedLog();
    const plugin = await connected(detached, { services, logger: log.logger });
    expect(await plugin.dispense().execute('note')).toBe('note from kept');
    await log.find('heard note');
    await plugin.close();
    expect(isAlive(detached.pid)).toBe(false);
    await until(() => readdirSync(socketDir).length === 0);
  },
);

test('a description of format 1 whose pid now belongs to another process is refused, and that process is left alone', async () => {
  const { pid } = run('sleep', ['60'], { detached: true });
  const stale = { formatVersion: 1, name: 'p', pid, identity: 'old', network: 'unix', address: join(folder(), 's') };
  expect(await failure(connect(stale))).toMatchObject({
    code: 'UNAVAILABLE',
    message: expect.stringContaining('another process'),
  });
  expect(isAlive(pid)).toBe(true);
});

test('a plugin that runs by itself has host services, survives close(), and is found again after a restart', async () => {
  const listen = `unix:${join(folder(), 's')}`;
  const server = await standalone({ listen });
  await (await connect(server.target)).close();
  const client = (await connected(server.target, { services })).dispense();
  expect(await client.execute('note')).toBe('note from solo');
  server.child.kill('SIGKILL');
  await server.done;
  expect((await failure(client.execute(''))).code).toBe('UNAVAILABLE');
  await standalone({ listen });
  await until(() => client.execute('note').catch(() => false));
});

test('calls are spread over two replicas, and go on when one is killed', async () => {
  const replicas = await Promise.all([1, 2].map(() => standalone({ listen: '127.0.0.1:0' })));
  const client = (await connected(`ipv4:${replicas.map(({ target }) => target).join(',')}`)).dispense();
  const seen = new Set();
  await until(async () => seen.add(await client.execute('')).size === 2);
  replicas[0].child.kill('SIGKILL');
  await replicas[0].done;
  await until(() => client.execute('').catch(() => false));
  for (let n = 0; n < 20; n++) expect(await client.execute('')).toBe(String(replicas[1].pid));
});

test('listening off loopback without TLS is refused', async () => {
  const { exitCode, stderr } = await runNode(fromSource(`await serve({ name: 'p', listen: '0.0.0.0:0' });`).args).done;
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining('insecure: true')]);
});

test("the user's own certificates are used, and a client with another is refused", async () => {
  const [own, theirs, stranger] = await Promise.all([1, 2, 3].map(createIdentity));
  const { target } = await standalone({ listen: '127.0.0.1:0', tls: { ...theirs, ca: own.cert } });
  const plugin = await connected(target, { tls: { ...own, ca: theirs.cert }, services });
  expect(await plugin.dispense().execute('note')).toBe('note from solo');
  const refused = await failure(connect(target, { tls: { ...stranger, ca: theirs.cert }, startTimeoutMs: 500 }));
  expect(refused.message).toMatch(/TLS failed|could not be reached/);
});

test.each([
  ['autoMtls', { autoMtls: true }],
  ['TCP, by default', { env: { LAB_NETWORK: 'tcp' } }],
])('with %s, a client without the certificate is refused', async (_when, options) => {
  const detached = await (await launch({ ...fromFixture('lab.js'), ...options })).detach();
  const plugin = await connected(detached);
  for (const tls of [undefined, { ca: detached.tls.ca }]) {
    expect((await failure(connect({ ...detached, tls }))).code).toMatch(/UNAVAILABLE|HANDSHAKE_FAILED/);
  }
  expect(await plugin.dispense().execute('a')).toBe('a');
});

test('a plugin that offers no certificate is refused when one was asked for', async () => {
  expect((await failure(launched({ ...fromFixture('foreign.js'), autoMtls: true }))).message).toContain(
    'has no certificate',
  );
});

test('a plugin that runs by itself finishes its open calls after SIGTERM', async () => {
  const slow = `execute: () => new Promise((resolve) => { console.log('begun'); setTimeout(resolve, 1000, 'done'); })`;
  const listen = `unix:${join(folder(), 's')}`;
  const server = runNode(fromSource(`await serve({ name: 'p', listen: '${listen}', ${slow} });`).args);
  const call = (await connected(listen, { services })).dispense().execute('');
  await server.printed(/begun/);
  server.child.kill('SIGTERM');
  expect([await call, (await server.done).exitCode]).toEqual(['done', 0]);
});
