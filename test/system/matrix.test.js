import { readdirSync } from 'node:fs';
import { Client, credentials } from '@grpc/grpc-js';
import { beforeAll, describe, expect, test } from 'vitest';
import { isAlive, untilGone } from '../support/processes.js';
import { until } from '../support/waiting.js';
import { goHost, goPlugin, ourHost, ourPlugin } from './support/sides.js';
import { socketsIn } from './support/sockets.js';
import { steerHost } from './support/steered-host.js';
import { BUILD_TIMEOUT_MS } from './support/tools.js';

const PAIRS = [
  { pair: 'our host with a Go plugin', host: ourHost, plugin: goPlugin },
  { pair: 'a Go host with our plugin', host: goHost, plugin: ourPlugin },
  { pair: 'our host with our plugin', host: ourHost, plugin: ourPlugin },
];
const CELLS = PAIRS.flatMap((pair) => [false, true].map((autoMtls) => ({ ...pair, autoMtls })));

const STATUS_OF = { CANCELLED: 1, DEADLINE_EXCEEDED: 4, UNIMPLEMENTED: 12, UNAVAILABLE: 14 };
const numbers = (count) => Array.from({ length: count }, (_item, index) => ({ value: index + 1 }));
const occurrences = (text, part) => text.split(part).length - 1;

/** The gRPC status of a call without TLS. Any server that lets it in answers UNIMPLEMENTED. */
function plainStatusAt(socket) {
  const client = new Client(`unix:${socket}`, credentials.createInsecure());
  return new Promise((resolve) => {
    client.makeUnaryRequest('/no.Such/Method', Buffer.from, Buffer.from, '', (error) => resolve(error?.code));
  }).finally(() => client.close());
}

describe.each(CELLS)('$pair, autoMtls $autoMtls', (cell) => {
  const hostIsOurs = cell.host === ourHost;
  const pluginIsGo = cell.plugin === goPlugin;
  /** Our host tells errors apart by code, and a Go host by status. */
  const endedAs = (code) => (hostIsOurs ? { code } : { status: STATUS_OF[code] });
  let sides;
  beforeAll(async () => {
    sides = [await cell.host(), await cell.plugin()];
  }, BUILD_TIMEOUT_MS);

  const attempt = (settings) => steerHost(...sides, { autoMtls: cell.autoMtls, ...settings });
  async function start(settings) {
    const host = await attempt(settings);
    expect(host.started.error).toBeUndefined();
    return host;
  }

  test('makes the four kinds of call', async () => {
    const { call } = await start();
    const message = { text: 'żółć 🛶', data: 'AP+A', wide: '-9223372036854775807' };
    expect(await call('Probe.Echo', message, { metadata: { 'x-suffix': '!' } })).toEqual({
      outputs: [{ ...message, text: 'żółć 🛶!' }],
    });
    expect(await call('Probe.Count', { to: 500 })).toEqual({ outputs: numbers(500) });
    expect(await call('Probe.Sum', numbers(100))).toEqual({ outputs: [{ value: 5050 }] });
    expect(await call('Probe.Sum', [])).toEqual({ outputs: [{ value: 0 }] });
    // The hosts wait for each answer before they send the next text.
    expect(await call('Probe.Shout', [{ text: 'a' }, { text: 'b' }, { text: 'c' }])).toEqual({
      outputs: [{ text: 'A' }, { text: 'B' }, { text: 'C' }],
    });
  });

  test('carries 16 MiB both ways, in a call and in its callback', async () => {
    const { call, order } = await start();
    const text = '0123456789abcdef'.repeat(2 ** 20);
    const { brokerId } = await order('offer');
    const { outputs, error } = await call('Probe.CallBack', { brokerId, text });
    expect(error).toBeUndefined();
    // Not toBe, whose report of a difference would be as long as the text.
    expect(outputs[0].text === `host greets ${text}`).toBe(true);
  });

  test('keeps the status and the message of an error', async () => {
    const { call, order } = await start();
    const codes = {
      2: 'HANDLER_FAILED',
      3: 'INVALID_ARGUMENT',
      5: 'NOT_FOUND',
      7: 'PERMISSION_DENIED',
      10: 'HANDLER_FAILED',
      14: 'UNAVAILABLE',
    };
    for (const [key, code] of Object.entries(codes)) {
      const status = Number(key);
      const message = `100% naïve ${status}`;
      expect((await call('Probe.Fail', { code: status, message })).error).toEqual(
        hostIsOurs ? { status, code, message: expect.stringContaining(message) } : { status, message },
      );
    }
    expect(await order('ping')).toEqual({});
  });

  test('delivers the items of a stream before its error', async () => {
    const { call } = await start();
    for (const to of [0, 3, 2000]) {
      expect(await call('Probe.Count', { to, failure: { code: 5, message: 'ran dry' } })).toMatchObject({
        outputs: numbers(to),
        error: { status: 5, message: expect.stringContaining('ran dry') },
      });
    }
  });

  test('takes a deadline to the handler', async () => {
    const { call, order, logged } = await start();
    // Connects first, so that the deadline is not spent on that.
    await order('ping');
    const { error } = await call('Probe.Wait', {}, { timeoutMs: 1000 });
    expect(error).toMatchObject(endedAs('DEADLINE_EXCEEDED'));
    expect(await logged('holding')).toMatchObject({ hasDeadline: true });
    await logged('released');
  });

  test('takes a cancellation to the handler', async () => {
    const { call, order, logged } = await start();
    const waiting = call('Probe.Wait');
    expect(await logged('holding')).toMatchObject({ hasDeadline: false });
    await order('cancel');
    expect((await waiting).error).toMatchObject(endedAs('CANCELLED'));
    await logged('released');
  });

  test.each([
    { versions: [2, 3, 4], agreed: 3 },
    { versions: [2, 1], agreed: 2 },
  ])('agrees on $agreed from $versions and 1 to 3, and serves only its contracts', async ({ versions, agreed }) => {
    const { started, call } = await start({ versions });
    expect(started.version).toBe(agreed);
    expect(await call(`Edition${agreed}.Get`)).toEqual({ outputs: [{ value: agreed }] });
    for (const other of [1, 2, 3].filter((version) => version !== agreed)) {
      expect((await call(`Edition${other}.Get`)).error).toMatchObject(endedAs('UNIMPLEMENTED'));
    }
  });

  test('refuses a plugin with no version in common, and names both sides', async () => {
    const { error } = (await attempt({ versions: [7] })).started;
    expect(error.message).toMatch(/version:? 1\b.*\b7\b/);
    if (hostIsOurs) expect(error.code).toBe('VERSION_MISMATCH');
  });

  test('is healthy while it runs, and not after', async () => {
    const { order } = await start();
    expect(await order('ping')).toEqual({});
    await order('close');
    expect(await order('ping')).toHaveProperty('error');
  });

  test('logs each level once, with its fields', async () => {
    const { call, finish, records } = await start();
    const levels = ['trace', 'debug', 'info', 'warn', 'error'];
    for (const level of levels) await call('Probe.Log', { level, message: 'a "record"', fields: { of: level } });
    await finish();
    expect(records().filter(({ message }) => message === 'a "record"')).toMatchObject(
      levels.map((level) => ({ level, of: level })),
    );
  });

  test('delivers stdout and stderr exactly once', async () => {
    const { call, printed, finish, records } = await start();
    await call('Probe.Print', { stdout: 'to stdout\n', stderr: 'to stderr\n' });
    await until(() => printed('stdout').includes('to stdout') && printed('stderr').includes('to stderr'));
    await finish();
    expect(printed('stdout')).toBe('to stdout\n');
    expect(occurrences(printed('stderr'), 'to stderr\n')).toBe(1);
    expect(printed('stderr')).not.toContain('to stdout');
    // A Go host does not log stdout.
    const lines = records().filter(({ message }) => message.startsWith('to std'));
    expect(lines.map(({ message }) => message).sort()).toEqual(hostIsOurs ? ['to stderr', 'to stdout'] : ['to stderr']);
  });

  test('calls back through the broker in both directions', async () => {
    const { call, order, tmp } = await start();
    for (const text of ['one', 'two']) {
      const { brokerId } = await order('offer');
      expect(await call('Probe.CallBack', { brokerId, text })).toEqual({ outputs: [{ text: `host greets ${text}` }] });
      const [offered] = (await call('Probe.Offer')).outputs;
      expect(await call('Greeter.Greet', { text }, { brokerId: offered.value })).toEqual({
        outputs: [{ text: `plugin greets ${text}` }],
      });
    }
    // The plugin's own socket and those of the four offers all have TLS, or all have none.
    expect(await Promise.all(socketsIn(tmp).map(plainStatusAt))).toEqual(
      Array(5).fill(cell.autoMtls ? STATUS_OF.UNAVAILABLE : STATUS_OF.UNIMPLEMENTED),
    );
  });

  test('shuts down cleanly, with offers open on both sides', async () => {
    const { started, call, order, logged, tmp } = await start();
    await call('Probe.CallBack', { brokerId: (await order('offer')).brokerId });
    await call('Greeter.Greet', {}, { brokerId: (await call('Probe.Offer')).outputs[0].value });
    expect(await order('close')).toMatchObject({ exitCode: 0 });
    await logged('cleaned up');
    expect(isAlive(started.pid)).toBe(false);
    await expect.poll(() => readdirSync(tmp), { timeout: 20_000 }).toEqual([]);
  });

  test(`fails every open call at ${pluginIsGo ? 'a panic' : 'an uncaught exception'}`, async () => {
    const { call, order, logged, tmp } = await start();
    const bystander = call('Probe.Wait');
    await logged('holding');
    const reason = pluginIsGo ? 'panic: out of cheese' : 'Error: out of cheese';
    for (const { error } of await Promise.all([call('Probe.Crash', { text: 'out of cheese' }), bystander])) {
      expect(error).toMatchObject(
        hostIsOurs ? { code: 'CRASHED', message: expect.stringContaining(reason) } : endedAs('UNAVAILABLE'),
      );
    }
    expect(await order('exited')).toMatchObject({ exitCode: pluginIsGo ? 2 : 1 });
    const record = await logged(reason);
    if (pluginIsGo) expect(record).toMatchObject({ message: reason, level: 'error' });
    expect(readdirSync(tmp)).toEqual([]);
  });

  test('leaves nothing within 2 s of the host being killed', async () => {
    const { started, call, kill, tmp } = await start();
    await call('Greeter.Greet', {}, { brokerId: (await call('Probe.Offer')).outputs[0].value });
    // Only our host gives a plugin a process group, through which to reach its children.
    const children = hostIsOurs ? [(await call('Probe.Spawn')).outputs[0].value] : [];
    const pids = [started.pid, ...children];
    expect(pids.every(isAlive)).toBe(true);
    expect(socketsIn(tmp)).toHaveLength(2);
    kill();
    await Promise.all([untilGone(pids, 2000), until(() => readdirSync(tmp).length === 0, 2000)]);
  });
});
