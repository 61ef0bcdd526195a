import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { implement } from '@outrigger/host';
import { expect, onTestFinished, test, vi } from 'vitest';
import { checkPlugin } from '../../../dist/cli/check/check.js';
import { checkCookie } from '../../../dist/cli/check/cookie.js';
import { checkStop } from '../../../dist/cli/check/stop.js';
import { subjectOf } from '../../../dist/cli/check/subject.js';
import { checkTls } from '../../../dist/cli/check/tls.js';
import { Notes } from '../../fixtures/contracts.js';
import { fixture, folder, pluginSource } from '../../support/files.js';
import { fromFixture } from '../../support/hosting.js';
import { untilGone } from '../../support/processes.js';
import { failure, until } from '../../support/waiting.js';

const CHECKS = ['cookie', 'handshake', 'health', 'describe', 'errors', 'tls', 'shutdown', 'leftovers'];
const ignore = () => {};
const unpassed = (results) => Object.fromEntries(results.filter((r) => r.outcome !== 'pass').map((r) => [r.check, r]));
const failing = (text) => ({ outcome: 'fail', detail: expect.stringContaining(text), remedy: expect.any(String) });

/** The fixture with these habits, and the proof that nothing is left of it or of the check. */
function flawed(habits, options) {
  const [pids, tmp] = [join(folder(), 'pids'), folder()];
  vi.stubEnv('TMPDIR', tmp);
  onTestFinished(() => vi.unstubAllEnvs());
  const started = () => (existsSync(pids) ? readFileSync(pids, 'utf8').trim().split('\n').map(Number) : []);
  const expectNothingLeft = async () => {
    await untilGone(started());
    expect(readdirSync(tmp)).toEqual([]);
  };
  const target = { ...fromFixture('flawed.js', ...habits), env: { FLAWED_PIDS: pids }, ...options };
  return { target, started, expectNothingLeft };
}

test("an SDK plugin passes every check, with its manifest's handshake and the host's services", async () => {
  const handshake = { cookieKey: 'APP', cookieValue: 'x', protocolVersion: 7 };
  const path = folder({
    'plugin.json': JSON.stringify({ command: ['node', 'main.mjs'], handshake }),
    'main.mjs': pluginSource(`await serve({ name: 'good', version: '1.0', handshake: ${JSON.stringify(handshake)},
      provides: [sdk.implement(contracts.Notes, { add: () => process.exit(1) })] });`),
  });
  const told = [];
  const services = [implement(Notes, { add: (text) => text })];
  const results = await checkPlugin({ path, services }, (result) => told.push(result));
  expect(unpassed(results)).toEqual({});
  expect(results.map(({ check }) => check)).toEqual(CHECKS);
  expect(results[3].detail).toBe('It is "good" 1.0, with test.Notes.');
  expect(told).toEqual(results);
});

test.each([
  ['no-cookie', 'cookie', 'Without OUTRIGGER_PLUGIN, it serves all the same'],
  ['noisy', 'handshake', 'begins with "Welcome!"'],
  ['unwell', 'health', 'NOT_SERVING'],
  ['boastful', 'describe', 'It claims the pipeline'],
  ['vague', 'errors', 'a method that it lacks'],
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

test.each([
  ['any-cookie', 'With a wrong OUTRIGGER_PLUGIN, it serves'],
  ['curt', 'does not say that it "is a plugin"'],
])('the cookie check fails for the habit %s', async (habit, detail) => {
  expect(await checkCookie(await subjectOf(flawed([habit]).target))).toEqual(failing(detail));
});

test('a plugin that takes any client certificate fails tls', async () => {
  expect(await checkTls(await subjectOf(flawed(['lax']).target), 20_000)).toEqual(failing('another certificate'));
});

test.each([['deaf'], ['least stubborn']])('a %s plugin fails shutdown, and is killed', async (habits) => {
  const { target, expectNothingLeft } = flawed(habits.split(' '), { shutdownGraceMs: 200 });
  expect(await checkStop(await subjectOf(target))).toEqual({ shutdown: failing('had not exited 200 ms after') });
  await expectNothingLeft();
});

test('children, sockets and temporary files are seen before the host removes them', async () => {
  const { target, expectNothingLeft } = flawed(['child', 'socket', 'litter']);
  const { leftovers } = await checkStop(await subjectOf(target));
  expect(leftovers.detail).toBe('It leaves the process "sleep", the file "flawed.sock", the file "scratch.db".');
  await expectNothingLeft();
});

test('an abort ends a check that is waiting, and leaves nothing', async () => {
  const { target, started, expectNothingLeft } = flawed(['mute', 'daemon'], { startTimeoutMs: 600_000 });
  const controller = new AbortController();
  const told = [];
  const checking = failure(checkPlugin(target, ({ check }) => told.push(check), controller.signal));
  // Two starts for the cookie, and then the plugin and its child.
  await until(() => started().length === 4);
  controller.abort();
  expect((await checking).code).toBe('CANCELLED');
  expect(told).toEqual(['cookie']);
  await expectNothingLeft();
});

test('a command that cannot be run fails every check, and is not blamed on the protocol', async () => {
  const results = await checkPlugin({ command: join(folder(), 'unbuilt') }, ignore);
  expect(results.map(({ outcome }) => outcome)).toEqual(CHECKS.map(() => 'fail'));
  for (const { remedy } of results.slice(0, 2)) expect(remedy).toContain('Build it');
});

test('a path that is no plugin is an error, and no result', async () => {
  expect((await failure(checkPlugin({ path: fixture('absent.js') }, ignore))).code).toBe('SPAWN_FAILED');
  expect((await failure(checkPlugin({ path: folder() }, ignore))).code).toBe('INVALID_MANIFEST');
});
