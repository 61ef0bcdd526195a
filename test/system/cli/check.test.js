import { beforeAll, expect, test } from 'vitest';
import { checkPlugin } from '../../../dist/cli/check/check.js';
import { HANDSHAKE } from '../programs/contracts.js';
import { copyExample } from '../support/example-copy.js';
import { buildGo } from '../support/go.js';
import { pythonExample, sdkEnv } from '../support/python.js';
import { goPlugin } from '../support/sides.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

let roman;
let plain;
let env;
beforeAll(async () => {
  [roman, plain, env] = await Promise.all([buildGo('examples/from-proto'), goPlugin(), sdkEnv()]);
}, BUILD_TIMEOUT_MS);

async function unpassed(target) {
  const results = await checkPlugin(target, () => {});
  expect(results).toHaveLength(8);
  return results.filter(({ outcome }) => outcome !== 'pass');
}

test('the Go example passes every check', async () => {
  expect(await unpassed({ path: copyExample('from-proto', { roman }).path })).toEqual([]);
});

test('the Python example passes every check', async () => {
  expect(await unpassed({ path: (await pythonExample(env)).path })).toEqual([]);
});

test('a plain go-plugin lacks only Describe', async () => {
  const results = await unpassed({ path: plain.command, handshake: HANDSHAKE });
  expect(results).toMatchObject([{ check: 'describe', outcome: 'not offered' }]);
});

test('a plain go-plugin without its handshake is told to set the cookie', async () => {
  const [first] = await unpassed({ path: plain.command });
  expect(first).toMatchObject({ check: 'handshake', outcome: 'fail', detail: expect.stringContaining('cookieKey') });
});
