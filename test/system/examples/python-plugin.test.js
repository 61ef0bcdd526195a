import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { defineTopic, implement, PluginError } from '@outrigger/host';
import { beforeAll, describe, expect, test } from 'vitest';
import { z } from 'zod';
import { Library, Words } from '../../../examples/python-plugin/contracts.js';
import { decodeValue, encodeValue } from '../../../sdk/dist/core/wire/value.js';
import { Text, Ticks } from '../../fixtures/contracts.js';
import { folder, ROOT } from '../../support/files.js';
import { capturedLog, hosted, launched } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { collect, failure } from '../../support/waiting.js';
import { copyExample } from '../support/example-copy.js';
import { pythonEnv } from '../support/python.js';
import { BUILD_TIMEOUT_MS, output } from '../support/tools.js';

let env;
beforeAll(async () => {
  env = await pythonEnv();
}, BUILD_TIMEOUT_MS);

async function install() {
  const copy = copyExample('python-plugin', { '.venv': env.dir });
  await output(env.python, ['generate.py', join(ROOT, 'proto')], { cwd: copy.path });
  return copy;
}

async function launchWords(options) {
  return launched({ command: env.python, args: ['main.py'], cwd: (await install()).path, ...options });
}

const modified = new Date('2024-02-29T12:34:56.789Z');
const TEXTS = { short: Buffer.from('Żółć, or not żółć'), long: Buffer.from(`${'x'.repeat(1023)} `.repeat(2 ** 14)) };

function library(calls = []) {
  return implement(Library, {
    read({ title }, { plugin, deadline }) {
      calls.push({ plugin, deadline });
      if (!TEXTS[title]) throw new PluginError('NOT_FOUND', `nothing is called ${title}`);
      return { content: TEXTS[title], modified };
    },
  });
}

describe.each([false, true])('autoMtls %s', (autoMtls) => {
  test('is found by its manifest, serves a zod contract, and calls a host service', async () => {
    const { logger, find } = capturedLog();
    const calls = [];
    const host = await hosted({ dirs: [(await install()).dir], services: [library(calls)], autoMtls, logger });
    expect(host.problems).toEqual([]);
    expect(host.list()).toMatchObject([{ name: 'Words', version: '1.0.0', contracts: ['example.Words'] }]);
    const words = host.get('Words', Words);

    const sha256 = new Uint8Array(createHash('sha256').update(TEXTS.short).digest());
    expect(await words.summarize({ title: 'short' }, { timeoutMs: 30_000 })).toEqual({ words: 4, sha256, modified });
    expect(calls).toEqual([{ plugin: 'Words', deadline: expect.any(Number) }]);
    expect(await find('reading short')).toMatchObject({ level: 'info', plugin: 'Words' });
    expect(await collect(words.rank({ title: 'short' }))).toEqual([
      { word: 'żółć', count: 2 },
      { word: 'or', count: 1 },
      { word: 'not', count: 1 },
    ]);
    // The callback's answer takes 16 MiB.
    expect(await words.summarize({ title: 'long' })).toMatchObject({ words: 2 ** 14 });

    expect(await failure(words.summarize({ title: 'lost' }))).toMatchObject({
      code: 'NOT_FOUND',
      message: expect.stringContaining('nothing is called lost'),
    });
    expect(await failure(words.summarize({ title: 7 }))).toMatchObject({ code: 'INVALID_ARGUMENT' });
  });

  test('counts as healthy, and exits quietly when it is asked to', async () => {
    const { logger, records } = capturedLog({ level: 'warn' });
    const socketDir = folder();
    const plugin = await launchWords({ services: [library()], autoMtls, socketDir, logger });
    await plugin.dispense(Words).summarize({ title: 'short' });
    await plugin.ping();
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
    expect(readdirSync(socketDir)).toEqual([]);
    expect(records).toEqual([]);
  });
});

test('says so when the host offers no services', async () => {
  const words = (await launchWords()).dispense(Words);
  expect(await failure(words.summarize({ title: 'short' }))).toMatchObject({
    code: 'UNIMPLEMENTED',
    message: expect.stringContaining('the host offers no services'),
  });
});

test('its Value codec agrees with ours on every tag', async () => {
  const sent = {
    bytes: [new Uint8Array([0, 255]), new Uint8Array()],
    date: modified,
    bigint: -(2n ** 70n),
    numbers: [Number.NaN, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, -0, 1.5],
    lookalike: { $date: 'no date', inner: modified },
    rest: [null, true, 'ł'],
  };
  const echo = 'import sys, value; sys.stdout.buffer.write(value.encode(value.decode(sys.stdin.buffer.read())))';
  const options = { cwd: (await install()).path, encoding: 'buffer', stripFinalNewline: false };
  const echoed = await output(env.python, ['-c', echo], { ...options, input: encodeValue([sent, undefined]) });
  expect(decodeValue(Buffer.from(echoed))).toEqual([sent, null]);
});

test('its host prints what the README says', async () => {
  const { exitCode, stdout, stderr } = await runNode([join((await install()).path, 'host.js')]).done;
  expect(exitCode, stderr).toBe(0);
  expect(stdout).toBe('9 words\n3 a\n2 canoe\n1 with\n1 float\n1 is\n1 steady\n');
});

test('a plugin in Python has settings, hooks, needs, state, events and compositions', async () => {
  const command = {
    command: env.python,
    args: [join(ROOT, 'test/system/programs/reach.py')],
    env: { PYTHONPATH: (await install()).path },
  };
  const host = await hosted({ stateDir: folder(), builtins: [{ name: 'first' }], plugins: { reach: command } });
  expect(host.problems).toEqual([]);
  expect(host.describe('reach').needs).toEqual({ first: '*' });
  const text = host.get('reach', Text);
  expect(await text.edit('a')).toBe('a!1');
  expect((await failure(host.configure('reach', { mark: 'long' }))).message).toContain(
    'mark must have at most 3 characters',
  );
  await host.configure('reach', { mark: '?' });
  await host.reload('reach');
  await host.sleep('reach');
  await host.resume('reach');
  expect(await host.chain(Text, { plugins: ['reach', { plugin: 'reach', settings: { mark: '#' } }] }).edit('a')).toBe(
    'a?2#2',
  );
  expect(await host.wrap(Text, { edit: (input) => `(${input})`, counted: String }).edit('a')).toBe('(a)?2');
  const echoed = new Promise((resolve) => host.subscribe(defineTopic('test.echo', z.unknown()), resolve));
  host.publish(Ticks, { n: 7 });
  expect(await echoed).toMatchObject({ payload: { n: 7 }, source: 'reach' });
});
