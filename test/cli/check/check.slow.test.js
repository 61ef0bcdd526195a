import { expect, test } from 'vitest';
import { checkPlugin } from '../../../dist/cli/check/check.js';
import { CHECKS, failing, flawed, ignore, unpassed } from './check.support.js';

test.each([
  ['no-cookie', 'cookie', 'Without OUTRIGGER_PLUGIN, the plugin still runs'],
  ['noisy', 'handshake', 'begins with "Welcome!"'],
  ['unwell', 'health', 'NOT_SERVING'],
  ['boastful', 'describe', 'The plugin claims to support batching'],
  ['vague', 'errors', 'A call to an unknown method'],
  ['fragile', 'errors', 'exited with code 2'],
  ['trusting', 'tls', 'a client that has no certificate'],
  ['sour', 'shutdown', 'exits with code 4'],
  ['daemon', 'leftovers', 'the process "sleep"'],
])('a plugin with the habit %s fails %s alone', async (habit, check, detail) => {
  const { target, expectNothingLeft } = flawed([habit]);
  expect(unpassed(await checkPlugin(target, ignore))).toEqual({ [check]: { check, ...failing(detail) } });
  await expectNothingLeft();
});

test('what the least plugin leaves out is not offered, and no failure', async () => {
  const outcomes = (await checkPlugin(flawed(['least']).target, ignore)).map(({ outcome }) => outcome);
  expect(outcomes).toEqual([
    'pass',
    'pass',
    'not offered',
    'not offered',
    'pass',
    'not offered',
    'not offered',
    'pass',
  ]);
});

test.each([
  ['netrpc', 'handshake', 'net/rpc'],
  ['misnamed', 'describe', 'it calls itself "a/b"'],
])('when a %s plugin cannot start, the checks that need it fail too', async (habit, check, detail) => {
  const { target, expectNothingLeft } = flawed([habit]);
  const blocked = CHECKS.slice(2).map((name) => [name, failing(`Not checked, since ${check} failed`)]);
  const expected = { ...Object.fromEntries(blocked), [check]: failing(detail) };
  expect(unpassed(await checkPlugin(target, ignore))).toMatchObject(expected);
  await expectNothingLeft();
});
