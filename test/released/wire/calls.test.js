import { describe, expect, test } from 'vitest';
import { runNode } from '../../support/processes.js';
import { failure } from '../../support/waiting.js';
import { expectCallsToWork } from '../support/call-checks.js';
import { declarationsOf } from '../support/declarations.js';
import { follow, textsOf } from '../support/graphs.js';
import { hostSide, killAfterTest, PAIRS, probeOn } from '../support/sides.js';

const TRANSPORTS = [
  { way: 'in batches', options: {}, network: 'unix', hasTls: false },
  { way: 'as ordinary gRPC', options: { pipeline: false }, network: 'unix', hasTls: false },
  { way: 'with autoMtls', options: { autoMtls: true }, network: 'unix', hasTls: true },
  { way: 'over TCP, with TLS', options: { env: { PROBE_NETWORK: 'tcp' } }, network: 'tcp', hasTls: true },
  {
    way: 'over TCP, as ordinary gRPC without TLS',
    options: { env: { PROBE_NETWORK: 'tcp' }, autoMtls: false, pipeline: false },
    network: 'tcp',
    hasTls: false,
  },
];

describe.each(PAIRS)('$title', ({ release, pluginBuild, hostBuild }) => {
  describe.each(TRANSPORTS)('$way', ({ options, network, hasTls }) => {
    test('serves the four kinds of call', async () => {
      const { launch, connect, Calls } = hostSide(hostBuild);
      const plugin = await launch({ ...probeOn(pluginBuild), ...options });
      expect(plugin.info).toMatchObject({ name: 'probe', version: '1.2.3', protocolVersion: 1 });
      await plugin.ping();
      await expectCallsToWork(plugin.dispense(Calls));

      // A detached plugin's description is the public way to see which transport was in use.
      const detached = await plugin.detach();
      killAfterTest(detached);
      await connect(detached);
      expect({ network: detached.network, hasTls: detached.tls !== undefined }).toEqual({ network, hasTls });
    });

    test('makes the four kinds of call to a host service, uses the broker, and exits when asked', async () => {
      const { launch, calls, Calls, Probe, Relay } = hostSide(hostBuild);
      const plugin = await launch({ ...probeOn(pluginBuild), ...options, services: [calls()] });
      await expectCallsToWork(plugin.dispense(Relay));

      const probe = plugin.dispense(Probe);
      expect(await probe.dial((await plugin.broker.offer(calls())).id)).toBe('from the plugin');
      const dialed = await plugin.broker.dial(await probe.offer(), Calls);
      expect(await dialed.client.echo('from the host')).toBe('from the host');

      await plugin.close();
      expect(await plugin.exited).toMatchObject({ exitCode: 0, expected: true });
    });
  });

  test('serves them when it runs by itself', async () => {
    const { connect, Calls } = hostSide(hostBuild);
    const running = runNode(probeOn(pluginBuild).args, { env: { ...process.env, PROBE_LISTEN: '127.0.0.1:0' } });
    const [, target] = await running.printed(/^target (.*)\n/m);
    await expectCallsToWork((await connect(target)).dispense(Calls));
  });

  test.each([true, false])('gives each error code as the release does, with pipeline: %s', async (pipeline) => {
    const sdk = declarationsOf(release, ['@outrigger/sdk'])['@outrigger/sdk'];
    const codes = textsOf(follow(sdk, ' type PluginErrorCode'));
    expect(codes).toContain('DAMAGED_FILE');
    const errorsBetween = async (host, plugin) => {
      const { launch, Calls } = hostSide(host);
      const client = (await launch({ ...probeOn(plugin), pipeline })).dispense(Calls);
      const errors = await Promise.all(codes.map((code) => failure(client.fail({ code, details: code }))));
      return errors.map(({ code, grpcStatus, details }) => ({ code, grpcStatus, details }));
    };
    const released = await errorsBetween(release, release);
    expect(released.map(({ details }) => details)).toEqual(codes);
    expect(await errorsBetween(hostBuild, pluginBuild)).toEqual(released);
  });
});
