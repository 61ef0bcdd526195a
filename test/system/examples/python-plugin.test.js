import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { implement, PluginError } from '@outrigger/host';
import { beforeAll, describe, expect, test } from 'vitest';
import { Library, Words } from '../../../examples/python-plugin/contracts.js';
import { capturedLog, hosted } from '../../support/hosting.js';
import { runNode } from '../../support/processes.js';
import { collect, failure } from '../../support/waiting.js';
import { pythonExample, sdkEnv, strictCheck } from '../support/python.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

let env;
beforeAll(async () => {
  env = await sdkEnv();
}, BUILD_TIMEOUT_MS);

const install = () => pythonExample(env);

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
});

test('its host prints what the README says', async () => {
  const { exitCode, stdout, stderr } = await runNode([join((await install()).path, 'host.js')]).done;
  expect(exitCode, stderr).toBe(0);
  expect(stdout).toBe('9 words\n3 a\n2 canoe\n1 with\n1 float\n1 is\n1 steady\n');
});

test('it passes ruff and mypy --strict with its generated code', { timeout: BUILD_TIMEOUT_MS }, async () => {
  expect(await strictCheck(env, (await install()).path, ['main.py', 'words_api'])).toBe('');
});
