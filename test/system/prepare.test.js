import { implement, loadContract } from '@outrigger/host';
import { beforeAll, describe, expect, test } from 'vitest';
import { readStrings } from '../../examples/terraform/msgpack.js';
import { checked, handshake, toInput } from '../../examples/terraform/protocol.js';
import { folder } from '../support/files.js';
import { eventsOf, hosted } from '../support/hosting.js';
import { failure } from '../support/waiting.js';
import { Greeter, HANDSHAKE } from './programs/contracts.js';
import { buildGo } from './support/go.js';
import { socketsIn } from './support/sockets.js';
import { buildProvider } from './support/terraform.js';
import { BUILD_TIMEOUT_MS } from './support/tools.js';

/** Resolves when the host has noticed, so that the next call waits for the restart. */
async function killProcessOf(host) {
  const events = eventsOf(host);
  process.kill(host.list()[0].pids[0], 'SIGKILL');
  await events.nth('crashed');
}

describe('a Terraform provider', () => {
  let path;
  let Provider;
  beforeAll(async () => {
    const { provider, proto } = await buildProvider();
    path = provider;
    Provider = loadContract(proto, 'tfplugin6.Provider');
  }, BUILD_TIMEOUT_MS);

  const configuring = (config) => async (plugin) =>
    checked(await plugin.dispense(Provider).configureProvider({ config: toInput(config) }));
  const hostWith = (prepare) => hosted({ plugins: { text: { path, handshake, autoMtls: true, prepare } } });

  async function permalink(host) {
    const request = { typeName: 'text_permalink', config: toInput({ slug: 'news' }) };
    return readStrings(checked(await host.get('text', Provider).readDataSource(request)).state.msgpack).url;
  }

  test('without prepare has lost its configuration after a restart', async () => {
    const host = await hostWith(undefined);
    await host.get('text', Provider).configureProvider({ config: toInput({ site: 'blog' }) });
    expect(await permalink(host)).toBe('blog/news');
    await killProcessOf(host);
    expect((await failure(permalink(host))).message).toContain('The provider is not configured');
  });

  test('is configured again after a restart and after a reload', async () => {
    const host = await hostWith(configuring({ site: 'blog' }));
    expect(await permalink(host)).toBe('blog/news');
    await killProcessOf(host);
    expect(await permalink(host)).toBe('blog/news');
    await host.reload('text');
    expect(await permalink(host)).toBe('blog/news');
  });

  test('that refuses its configuration is not loaded', async () => {
    const host = await hostWith(configuring({ sight: 'blog' }));
    expect(host.problems[0].error.message).toMatch(/prepare function failed: .*sight/s);
  });
});

describe('a backend in the style of Vault', () => {
  const contract = (name) => loadContract(new URL('go/vault/vault.proto', import.meta.url), `vault.${name}`);
  const [Backend, Storage] = ['Backend', 'Storage'].map(contract);
  let path;
  beforeAll(async () => {
    path = await buildGo('test/system/go/vault');
  }, BUILD_TIMEOUT_MS);

  test.each([
    ['alone', {}, 2],
    ['with mutual TLS', { autoMtls: true }, 2],
    ['in a pool', { instances: 2 }, 4],
    ['beside host services', { services: [implement(Greeter, { greet: (text) => text })] }, 3],
  ])('%s gets its storage through the broker, in each of its processes', async (_how, options, sockets) => {
    const stored = new Map();
    const handlers = {
      put({ key, value }, { plugin }) {
        stored.set(key, `${value} from ${plugin}`);
        return {};
      },
      get: ({ key }) => ({ key, value: stored.get(key) }),
    };
    const versions = new Set();
    async function prepare(plugin) {
      versions.add(plugin.info.protocolVersion);
      const offer = await plugin.broker.offer(implement(Storage, handlers, { partial: true }));
      await plugin.dispense(Backend).setup({ brokerId: offer.id });
    }
    const socketDir = folder();
    const handshake = { ...HANDSHAKE, protocolVersion: [3, 4] };
    const host = await hosted({ socketDir, plugins: { vault: { path, handshake, prepare, ...options } } });
    const backend = host.get('vault', Backend);
    const readTwice = () => Promise.all([1, 2].map(async () => (await backend.read({ key: 'a' })).value));
    const expected = Array(2).fill('secret from vault');

    await backend.write({ key: 'a', value: 'secret' });
    expect(await readTwice()).toEqual(expected);
    await killProcessOf(host);
    expect(await readTwice()).toEqual(expected);
    await host.reload('vault');
    expect(await readTwice()).toEqual(expected);

    expect([...versions]).toEqual([4]);
    expect(socketsIn(socketDir)).toHaveLength(sockets);
    await host.close();
    expect(socketsIn(socketDir)).toEqual([]);
  });
});
