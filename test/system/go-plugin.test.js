import { existsSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PassThrough } from 'node:stream';
import { text as textOf } from 'node:stream/consumers';
import { connect, implement, launch } from '@outrigger/host';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { folder, ROOT } from '../support/files.js';
import { capturedLog, connected, eventsOf, hosted, launched } from '../support/hosting.js';
import { isAlive, runNode } from '../support/processes.js';
import { collect, failure, until } from '../support/waiting.js';
import { contract, Greeter, HANDSHAKE, Probe } from './programs/contracts.js';
import { goPlugin } from './support/sides.js';
import { socketsIn } from './support/sockets.js';
import { BUILD_TIMEOUT_MS } from './support/tools.js';

let go;
beforeAll(async () => {
  go = { ...(await goPlugin()), handshake: HANDSHAKE };
}, BUILD_TIMEOUT_MS);

const greeter = implement(Greeter, { greet: ({ text }) => ({ text: `host greets ${text}` }) });

describe('a Go plugin that is refused', () => {
  test('for speaking net/rpc is told what to set, and leaves no socket', async () => {
    const socketDir = folder();
    const error = await failure(launch({ ...go, args: ['netrpc'], socketDir }));
    expect(error.code).toBe('HANDSHAKE_FAILED');
    expect(error.message).toContain(
      'it speaks Go\'s net/rpc ("netrpc"), and the host speaks only "grpc". Set GRPCServer in its plugin.ServeConfig.',
    );
    expect(readdirSync(socketDir)).toEqual([]);
  });

  test('for the wrong cookie has the variable named, and not the value', async () => {
    const error = await failure(launch({ ...go, handshake: { ...HANDSHAKE, cookieValue: 'ginger' } }));
    expect(error).toMatchObject({ code: 'HANDSHAKE_FAILED', exitCode: 1 });
    expect(error.message).toContain("It refused the host's cookie, which is in PROBE_COOKIE.");
    expect(error.message).not.toMatch(/ginger|oatmeal/);
  });

  test('for multiplexing has the variable named', async () => {
    const error = await failure(launch({ ...go, env: { PLUGIN_MULTIPLEX_GRPC: 'true' } }));
    expect(error.code).toBe('HANDSHAKE_FAILED');
    expect(error.message).toContain('it has turned on yamux multiplexing, which the host lacks.');
  });
});

test.each([{ args: ['netrpc'] }, { env: { PLUGIN_MULTIPLEX_GRPC: 'true' } }])(
  'the manual quotes the error for %j as it is',
  async (options) => {
    const [headline] = (await failure(launch({ ...go, ...options }))).message.split('\n');
    expect(readFileSync(join(ROOT, 'docs', 'go-plugin.md'), 'utf8').split('\n')).toContain(headline);
  },
);

describe('the output of a Go plugin', () => {
  const lines = Array.from({ length: 10_000 }, (_item, index) => `line ${index}`.padEnd(99, '.'));
  const megabyte = `${lines.join('\n')}\n`;

  test.each(['stdout', 'stderr'])('reaches the log when it is 1 MB on %s', async (stream) => {
    const { logger, records, find } = capturedLog();
    const plugin = await launched({ ...go, logger });
    await plugin.dispense(Probe).print({ [stream]: megabyte });
    await find(lines.at(-1));
    const logged = records.filter((record) => record.stream === stream && record.msg.startsWith('line '));
    expect(logged.map(({ msg }) => msg)).toEqual(lines);
  });

  test('reaches the raw sinks as it was written', async () => {
    const sinks = { stdout: new PassThrough(), stderr: new PassThrough() };
    const received = Promise.all([textOf(sinks.stdout), textOf(sinks.stderr)]);
    const { logger, find } = capturedLog();
    const plugin = await launched({ ...go, ...sinks, logger });
    const raw = (name) => `\r\n\n\u001b[1m${'é'.repeat(2000)}\0 end of ${name}\n`;
    await plugin.dispense(Probe).print({ stdout: `${raw('stdout')}no newline`, stderr: raw('stderr') });
    await Promise.all([find('end of stdout'), find('end of stderr')]);
    await plugin.close();
    for (const sink of Object.values(sinks)) sink.end();
    const [stdout, stderr] = await received;
    expect(stdout).toBe(`${raw('stdout')}no newline`);
    // Go's own log lines come through the pipe, and may land anywhere among the bytes from the stream.
    expect(stderr.replace(/\{"@level".*\}\n/g, '')).toBe(raw('stderr'));
  });
});

test('ServeMux serves the plugin that the argument names', async () => {
  const options = { ...go, handshake: { ...HANDSHAKE, protocolVersion: [1, 2] } };
  const first = await launched({ ...options, args: ['first'] });
  const second = await launched({ ...options, args: ['second'] });
  expect(await first.dispense(contract('Edition1')).get({})).toEqual({ value: 1 });
  expect(await second.dispense(contract('Edition2')).get({})).toEqual({ value: 2 });
  const error = await failure(launch({ ...options, args: ['third'] }));
  expect(error).toMatchObject({ code: 'HANDSHAKE_FAILED', stderr: expect.stringContaining('third') });
});

test('a reader that lags gets every item of a stream before its error', async () => {
  const probe = (await launched(go)).dispense(Probe);
  // More than the host reads ahead, and less than HTTP/2 lets the plugin send without waiting.
  const request = { to: 20_000, failure: { code: 5, message: 'ran dry' } };
  let received = 0;
  const error = await failure(async () => {
    for await (const _item of probe.count(request)) {
      // The reader stalls for as long as the plugin takes to send a stream of twice the length.
      if (received++ === 0) await collect(probe.count({ to: 2 * request.to }));
    }
  });
  expect(error).toMatchObject({ code: 'NOT_FOUND' });
  expect(received).toBe(request.to);
});

test('a Go handler does not take the inputs of a cancelled call for all of them', async () => {
  const { logger, find } = capturedLog();
  const probe = (await launched({ ...go, logger })).dispense(Probe);
  const inputs = new PassThrough({ objectMode: true });
  const cancel = new AbortController();
  const outcome = failure(probe.sum(inputs, { signal: cancel.signal }));
  inputs.write({ value: 1 });
  await find('adding');
  cancel.abort();
  expect(await outcome).toMatchObject({ code: 'CANCELLED' });
  expect(await find('sum ended')).toMatchObject({ whole: false });
});

test("a message over Go's default limit fails that call alone", async () => {
  const probe = (await launched({ ...go, args: ['default-limits'] })).dispense(Probe);
  expect(await failure(probe.echo({ data: Buffer.alloc(16 * 2 ** 20) }))).toMatchObject({ code: 'TOO_LARGE' });
  expect(await probe.echo({ text: 'still here' })).toMatchObject({ text: 'still here' });
});

test('a Go plugin without HostLink finds the host services at broker id 1', async () => {
  const plugin = await launched({ ...go, services: [greeter] });
  expect(await plugin.dispense(Probe).callBack({ brokerId: 1, text: 'Go' })).toEqual({ text: 'host greets Go' });
});

test('a Go plugin puts its socket in socketDir, for socketGroup', async () => {
  const socketDir = folder();
  await launched({ ...go, socketDir, socketGroup: process.getgid() });
  const modes = socketsIn(socketDir).map((socket) => statSync(socket).mode & 0o777);
  expect(modes).toEqual([0o660]);
});

test('createHost names a Go plugin after its file, and restarts it after a panic', async () => {
  const dir = folder();
  symlinkSync(go.command, join(dir, 'gopher'));
  const host = await hosted({ dirs: [dir], handshake: HANDSHAKE });
  const events = eventsOf(host);
  const probe = host.get('gopher', Probe);
  expect(await failure(probe.crash({ text: 'oops' }))).toMatchObject({ code: 'CRASHED', exitCode: 2 });
  await events.nth('restarted');
  expect(await probe.echo({ text: 'again' })).toMatchObject({ text: 'again' });
});

describe.each([false, true])('a detached Go plugin, autoMtls %s', (autoMtls) => {
  /** Resolves once the host that launched it has exited. */
  async function leftRunning() {
    const program = join(import.meta.dirname, 'programs', 'detaching-host.js');
    const { exitCode, stdout, stderr } = await runNode([program, JSON.stringify({ ...go, autoMtls })]).done;
    expect(exitCode, stderr).toBe(0);
    const detached = JSON.parse(stdout);
    onTestFinished(async () => {
      if (isAlive(detached.pid)) await (await connect(detached)).close();
    });
    return detached;
  }

  test('survives logging, and belongs to the next host', async () => {
    const detached = await leftRunning();
    const { logger, find } = capturedLog();
    const plugin = await connected(detached, { logger });
    const probe = plugin.dispense(Probe);
    // More than a pipe holds, to the stderr that the first host was reading.
    for (let round = 0; round < 10; round++) await probe.log({ level: 'info', message: 'x'.repeat(100_000) });
    await probe.print({ stdout: 'for the second host\n' });
    expect(await find('for the second host')).toMatchObject({ stream: 'stdout' });
    expect(plugin.pid).toBe(detached.pid);
    await plugin.close();
    expect(isAlive(detached.pid)).toBe(false);
    await until(() => !existsSync(dirname(detached.address)));
  });
});
