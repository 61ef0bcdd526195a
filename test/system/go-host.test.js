import { beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/waiting.js';
import { goHost, goPlugin, ourPlugin } from './support/sides.js';
import { steerHost } from './support/steered-host.js';
import { BUILD_TIMEOUT_MS } from './support/tools.js';

let host;
let twin;
beforeAll(async () => {
  host = await goHost();
  twin = await goPlugin();
}, BUILD_TIMEOUT_MS);

test('a host that asks for multiplexing is told that our plugin lacks it', async () => {
  const { started } = await steerHost(host, ourPlugin(), { multiplex: true });
  expect(started.error.message).toBe(
    'client requested gRPC broker multiplexing but plugin does not support the feature',
  );
});

test('a host with the wrong cookie gets an explanation, without the value', async () => {
  const { started, finish, printed } = await steerHost(host, ourPlugin(), { cookie: 'ginger' });
  await finish();
  expect(started).toHaveProperty('error');
  expect(printed('stderr')).toContain('PROBE_COOKIE, which has another value');
  expect(printed('stderr')).not.toMatch(/ginger|oatmeal/);
});

test('1 MB of stdout arrives whole and in order', async () => {
  const { call, printed } = await steerHost(host, ourPlugin());
  const stdout = Array.from({ length: 10_000 }, (_item, index) => `${String(index).padEnd(99, '.')}\n`).join('');
  await call('Probe.Print', { stdout });
  await until(() => printed('stdout').length >= stdout.length);
  expect(printed('stdout') === stdout).toBe(true);
});

describe('a reflection client', () => {
  const withZod = () => ({ ...ourPlugin(), args: [...ourPlugin().args, 'with-zod'] });

  test('lists the services, and can describe each', async () => {
    const { order } = await steerHost(host, withZod());
    const { services } = await order('reflect');
    expect(services).toEqual(
      expect.arrayContaining(['probe.Probe', 'probe.Letters', 'outrigger.v1.Plugin', 'grpc.health.v1.Health']),
    );
    for (const symbol of services) {
      const { error, methods } = await order('reflect', { symbol });
      expect(error, symbol).toBeUndefined();
      expect(methods, symbol).not.toEqual({});
    }
  });

  test('sees a .proto contract as it sees that of a Go plugin', async () => {
    const describeProbe = async (plugin) => {
      const { order } = await steerHost(host, plugin);
      const { error, methods, messages } = await order('reflect', { symbol: 'probe.Probe' });
      return { error, methods, messages };
    };
    const expected = await describeProbe(twin);
    expect(expected.methods.Shout).toBe('stream probe.Text -> stream probe.Text');
    expect(await describeProbe(ourPlugin())).toEqual(expected);
  });

  test('sees a zod contract as methods of Value', async () => {
    const { order } = await steerHost(host, withZod());
    const { error, methods, messages } = await order('reflect', { symbol: 'probe.Letters' });
    expect(error).toBeUndefined();
    expect(methods).toEqual({ Spell: 'outrigger.v1.Value -> stream outrigger.v1.Value' });
    expect(messages).toEqual({ 'outrigger.v1.Value': ['string json = 1', 'repeated bytes blobs = 2'] });
  });
});
