import { writeFileSync } from 'node:fs';
import { testPlugin } from '@outrigger/sdk/testing';
import { Shop } from './contracts.js';
import { makeCalls, prices, runScenario, startHost } from './scenario.js';
import { shop } from './shop.js';

const pids = [];
let host;
afterEach(() => host?.close());
afterAll(() => writeFileSync('report.json', JSON.stringify({ pids })));

// The fake timers come first, so that the real ones show what the fake ones have left behind.
describe.each(['fake', 'real'])('with %s timers', (timers) => {
  const passTime = (ms) => timers === 'fake' && jest.advanceTimersByTime(ms);
  beforeEach(() => (timers === 'fake' ? jest.useFakeTimers({ now: 0 }) : jest.useRealTimers()));

  test('the test kit', async () => {
    const plugin = await testPlugin(shop, { services: [prices], settings: { markup: 100 } });
    await makeCalls(plugin.dispense(Shop));
    expect(plugin.logs).toStrictEqual([{ level: 'warn', message: 'ordered', fields: { item: 'kite' } }]);
    await plugin.close();
  });

  test.each([
    ['a host', {}],
    ['a host that calls through grpc-js', { pipeline: false, grpcOptions: {} }],
  ])('%s', async (_name, options) => {
    host = await startHost({}, options);
    const report = await runScenario(host, { passTime });
    pids.push(...report.pids);
    const client = host.get('shop', Shop);
    const before = await client.whoAmI();
    // No health check may take the fake hour for a real one.
    passTime(3_600_000);
    expect(await client.whoAmI()).toStrictEqual(before);
  });
});
