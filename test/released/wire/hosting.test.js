import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder } from '../../support/files.js';
import { capturedLog } from '../../support/hosting.js';
import { failure, until } from '../../support/waiting.js';
import { VALUES } from '../programs/values.js';
import { httpService } from '../support/http-service.js';
import { hostSide, PAIRS, probeOn } from '../support/sides.js';

describe.each(PAIRS)('$title', ({ pluginBuild, hostBuild }) => {
  describe.each([{ pipeline: true }, { pipeline: false, autoMtls: true }])('with %o', (transport) => {
    async function hosted({ settings, ...options } = {}) {
      const side = hostSide(hostBuild);
      const plugins = { probe: { ...probeOn(pluginBuild), settings } };
      const host = await side.createHost({ ...transport, ...options, plugins });
      expect(host.problems).toEqual([]);
      return { ...side, host, probe: host.get('probe', side.Probe) };
    }

    test('gets its settings, a change of them while it runs, and its hooks', async () => {
      const settings = { greeting: 'Ahoy', token: 'hunter2' };
      const { host, probe } = await hosted({ settings });
      const withDefaults = { ...settings, limits: { depth: 1 }, region: 'north' };
      expect(await probe.settings()).toEqual(withDefaults);
      expect(host.settings('probe')).toEqual({ ...withDefaults, token: '[secret]' });

      const changes = { greeting: 'Hi', limits: { depth: 3 } };
      await host.configure('probe', changes);
      for (const refused of [{ greeting: 'refused' }, { greeting: 5 }, { region: 'south' }]) {
        await failure(host.configure('probe', refused));
      }
      expect(await probe.settings()).toEqual({ ...withDefaults, ...changes });

      await host.sleep('probe');
      await host.resume('probe');
      expect(await probe.hooks()).toEqual(['start Ahoy', 'configure Hi', 'sleep Hi', 'resume Hi']);
    });

    test('keeps state, across a reload', async () => {
      const { host, probe } = await hosted({ stateDir: folder() });
      await probe.set(['values', VALUES]);
      await probe.set(['scrap', 1]);
      await probe.delete('scrap');
      await host.reload('probe');
      expect(await probe.keys()).toEqual(['values']);
      expect(await probe.get('values')).toStrictEqual(VALUES);
      expect(await probe.get('scrap')).toBeUndefined();
    });

    test('gets events and publishes them', async () => {
      const { host, Ping, Pong } = await hosted();
      const events = [];
      host.subscribe(Pong, (event) => events.push(event));
      const payloads = [VALUES, 'x'.repeat(100_000), 'last'];
      for (const payload of payloads) host.publish(Ping, payload);
      await until(() => events.length === payloads.length);
      expect(events.map(({ payload }) => payload)).toStrictEqual(
        payloads.map((payload) => ({ payload, source: null })),
      );
      expect(events[0]).toMatchObject({ topic: 'released.pong', source: 'probe', dropped: 0 });
    });

    test("uses the host's files, http and commands services, within its grants", async () => {
      const dir = folder({ 'open/note': 'read', closed: '' });
      const { url } = await httpService();
      const grants = {
        paths: [{ path: join(dir, 'open'), allow: ['read'] }],
        network: [new URL(url).host],
        commands: ['echo'],
        services: ['outrigger.v1.Events'],
      };
      const { probe } = await hosted({ services: ['files', 'http', 'commands'], grants });
      expect(await probe.useGrants({ path: join(dir, 'open/note'), url })).toEqual(['read', '"ok"', 'ran\n']);
      const denied = await failure(probe.useGrants({ path: join(dir, 'closed'), url }));
      expect(denied).toMatchObject({ code: 'PERMISSION_DENIED' });
    });

    test('describes itself, logs, and takes part in compositions', async () => {
      const { logger, find } = capturedLog();
      const { host, Execute } = await hosted({ logger });
      expect(host.describe('probe')).toMatchObject({
        version: '1.2.3',
        description: 'Shows what it is given',
        contracts: expect.arrayContaining(['released.Calls', 'released.Probe']),
        publishes: ['released.pong'],
        subscribes: ['released.ping'],
      });
      const chain = host.chain(Execute, { plugins: ['probe', { plugin: 'probe', settings: { greeting: 'Oh' } }] });
      expect(await chain.execute('World')).toBe('Oh, Hello, World!!');
      expect(await find('greeting somebody')).toMatchObject({ level: 'warn', input: 'World' });
      const wrapped = host.wrap(Execute, { execute: (text) => `[${text}]` });
      expect(await wrapped.execute('next')).toBe('[from the plugin]');
    });
  });
});
