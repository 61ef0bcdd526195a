import { join } from 'node:path';
import { defineTopic } from '@outrigger/host';
import { describe, expect, test } from 'vitest';
import { folder } from '../../support/files.js';
import { failure, until } from '../../support/waiting.js';
import { OutOfStock, Peer, Ping, Pong, Text } from './contracts.js';
import { breakableRunner, inEachLanguage, peerServices } from './support.js';

function pongsOf(host) {
  const pongs = [];
  host.subscribe(Pong, ({ payload }) => pongs.push(payload.text));
  return pongs;
}

inEachLanguage(({ start }) => {
  const withPeers = async (options) => {
    const calls = [];
    const builtins = ['peer', 'stranger'].map((name) => ({ name, version: '2.1.0', provides: peerServices(calls) }));
    return {
      calls,
      ...(await start({ services: peerServices(calls), builtins, env: { SUITE_NEEDS: 'peer' }, ...options })),
    };
  };

  describe.each(['host', 'peer'])('a call to the %s', (to) => {
    test.each([false, true])('can be of each kind, and of a .proto service, with autoMtls %s', async (autoMtls) => {
      const { probe, calls } = await withPeers({ autoMtls });
      const results = [];
      for (const what of ['greet', 'letters', 'sum', 'double', 'proto']) results.push(await probe.relay({ to, what }));
      expect(results).toEqual(['Hi, Ada', 'a,b,c', '6', '2,4,6', '9']);
      expect(calls[0].metadata).toEqual({ 'x-from': 'probe' });
    });

    test('has typed errors, which can be caught or passed on', async () => {
      const { probe, calls } = await withPeers();
      expect(await probe.relay({ to, what: 'caught' })).toBe('gone until 2030');
      expect(OutOfStock.is(await failure(probe.relay({ to, what: 'uncaught' })))).toBe(true);
      expect(await failure(probe.relay({ to, what: 'invalid' }))).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining('is banned'),
      });
      expect(calls).toHaveLength(2);
    });

    test('is cancelled with the call that made it', async () => {
      const { probe, calls } = await withPeers();
      const cancellation = new AbortController();
      const waiting = failure(probe.relay({ to, what: 'wait' }, { signal: cancellation.signal }));
      const { signal } = await until(() => calls[0]);
      cancellation.abort();
      await waiting;
      await until(() => signal.aborted);
    });
  });

  test("a call of another plugin has the handler's deadline and trace, and passes the host's middleware", async () => {
    const seen = [];
    const middleware = (call, next) =>
      seen.push([call.plugin, call.method.contract, call.method.name, call.input]) && next();
    const { probe, calls } = await withPeers({ middleware: [middleware] });
    const traceparent = '00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01';
    await probe.relay(
      { to: 'peer', what: 'greet' },
      { timeoutMs: 600_000, metadata: { traceparent, authorization: 'mine' } },
    );
    expect(calls[0].metadata).toEqual({ traceparent, 'x-from': 'probe' });
    expect((calls[0].deadline - Date.now()) / 60_000).toBeCloseTo(10, 0);
    expect(seen[1]).toEqual(['peer', Peer.name, 'greet', 'Ada']);
  });

  test('only a need can be called, also from the stop hook, and under grants only with a grant', async () => {
    const { probe, host, find } = await withPeers();
    expect(host.describe('probe').needs).toEqual({ peer: '^2' });
    const denied = (words) => ({ code: 'PERMISSION_DENIED', message: expect.stringContaining(words) });
    expect(await failure(probe.relay({ to: 'stranger', what: 'greet' }))).toMatchObject(denied('needs'));
    await host.close();
    await find('hook stop Hi, bye');

    const grantedOnly = (plugins) => withPeers({ plugin: { grants: { services: ['outrigger.v1.Events'], plugins } } });
    const greet = async ({ probe: granted }) => granted.relay({ to: 'peer', what: 'greet' });
    expect(await failure(grantedOnly([]).then(greet))).toMatchObject(denied('plugins: ["peer"]'));
    expect(await grantedOnly(['peer']).then(greet)).toBe('Hi, Ada');
  });

  test('a need in the manifest can be called too', async () => {
    const { probe } = await withPeers({ env: {}, services: [], plugin: { needs: ['peer'] } });
    expect(await probe.relay({ to: 'peer', what: 'greet' })).toBe('Hi, Ada');
  });

  test('a service that the host lacks is named', async () => {
    const { probe } = await start();
    expect(await failure(probe.relay({ to: 'host', what: 'greet' }))).toMatchObject({
      code: 'UNIMPLEMENTED',
      message: expect.stringContaining(Peer.name),
    });
    expect(await failure(probe.increment('a'))).toMatchObject({
      code: 'UNIMPLEMENTED',
      message: expect.stringContaining('stateDir'),
    });
  });

  test('the host can be called outside any call, long after the start', async () => {
    const { probe, host } = await withPeers();
    const pongs = pongsOf(host);
    // go-plugin forgets an announcement after 5 s.
    await probe.later(6000);
    expect(await until(() => pongs[0])).toBe('Hi, later');
  });

  test.each([false, true])(
    'the host can be called again after each lost connection, with autoMtls %s',
    async (autoMtls) => {
      const { runner, cut } = breakableRunner();
      const { probe, host } = await withPeers({ autoMtls, plugin: { runner } });
      const { pids } = host.describe('probe');
      const greets = async () => (await probe.relay({ to: 'host', what: 'greet' }).catch(() => {})) === 'Hi, Ada';
      expect(await greets()).toBe(true);
      for (let cuts = 0; cuts < 3; cuts++) {
        cut();
        await until(greets);
      }
      expect(host.describe('probe').pids).toEqual(pids);
    },
  );

  test('a guarded service follows its grants', async () => {
    const dir = folder({ 'granted.txt': 'yes', 'other.txt': 'no' });
    const grants = { services: ['outrigger.v1.Events'], paths: [{ path: join(dir, 'granted.txt'), allow: ['read'] }] };
    const { probe } = await start({ services: ['files'], plugin: { grants } });
    expect(Buffer.from(await probe.readFile(join(dir, 'granted.txt'))).toString()).toBe('yes');
    expect((await failure(probe.readFile(join(dir, 'other.txt')))).code).toBe('PERMISSION_DENIED');
  });

  test('state outlives the process, and updates from a pool lose nothing', async () => {
    const { probe, host } = await start({ stateDir: folder(), plugin: { instances: 2 } });
    const value = { when: new Date(0), huge: 5n, bytes: new Uint8Array([1]), list: [1.5, null] };
    await probe.setState({ key: 'kept', value });
    await probe.setState({ key: 'dropped', value: 1 });
    const counts = await Promise.all(Array.from({ length: 40 }, () => probe.increment('count')));
    expect(new Set(counts).size).toBe(40);
    await host.reload('probe');
    expect(await probe.getState('kept')).toStrictEqual({ value });
    expect(await probe.getState('count')).toEqual({ value: 40 });
    expect(await probe.deleteState('dropped')).toEqual(['count', 'kept']);
    expect(await probe.getState('dropped')).toEqual({ value: null });
    expect((await failure(probe.setState({ key: 'huge', value: 'x'.repeat(2 ** 21) }))).code).toBe('TOO_LARGE');
  });

  test('events arrive and are published in order', async () => {
    const { host } = await start();
    expect(host.describe('probe')).toMatchObject({ publishes: [Pong.name], subscribes: [Ping.name] });
    const pongs = pongsOf(host);
    const numbers = Array.from({ length: 50 }, (_unused, n) => n);
    for (const n of numbers) host.publish(Ping, { n });
    await until(() => pongs.length === 50);
    expect(pongs).toEqual(numbers.map((n) => `${n} from the host`));
  });

  test('the host refuses an event that breaks a refinement of a topic in its contracts', async () => {
    const rule = Pong['~schema'].refine(({ text }) => !text.startsWith('13'), 'is unlucky');
    const { host, records } = await start({ contracts: [defineTopic(Pong.name, rule)] });
    const pongs = pongsOf(host);
    for (const n of [12, 13, 14]) host.publish(Ping, { n });
    await until(() => pongs.length === 2);
    expect(pongs).toEqual(['12 from the host', '14 from the host']);
    await until(() => records.some(({ err }) => err?.message.includes('is unlucky')));
  });

  test('it wraps other plugins, and takes the settings of a step', async () => {
    const { host } = await start();
    expect(
      await host.wrap(Text, { greet: String, wrap: (text) => `[${text}]` }, { plugins: ['probe', 'probe'] }).wrap('a'),
    ).toBe('(([a!!]))');
    expect((await failure(host.get('probe', Text).wrap('a'))).code).toBe('UNIMPLEMENTED');
    const plugins = [{ plugin: 'probe', settings: { greeting: 'Ahoy' } }, 'probe'];
    expect(await host.chain(Text, { plugins }).greet('Ada')).toBe('Hello, Ahoy, Ada');
  });
});
