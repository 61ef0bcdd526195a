import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { folder } from '../../support/files.js';
import { capturedLog, hosted, launched } from '../../support/hosting.js';
import { run, runNode } from '../../support/processes.js';
import { failure } from '../../support/waiting.js';
import { copyExample } from '../support/example-copy.js';
import { buildGo } from '../support/go.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

let roman;
beforeAll(async () => {
  roman = await buildGo('examples/from-proto');
}, BUILD_TIMEOUT_MS);

describe.each([false, true])('autoMtls %s', (autoMtls) => {
  test('is found by its manifest, answers, logs, and fails with details', async () => {
    const { logger, find } = capturedLog();
    const host = await hosted({ dirs: [copyExample('from-proto', { roman }).dir], autoMtls, logger });
    expect(host.problems).toEqual([]);
    expect(host.list()).toMatchObject([{ name: 'Roman', version: '1.0.0' }]);
    expect(await host.get('Roman').execute('3949')).toBe('MMMCMXLIX');
    expect(await find('converting 3949')).toMatchObject({ level: 'debug', plugin: 'Roman' });
    expect(await failure(host.get('Roman').execute('0'))).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('expected a whole number from 1 to 3999'),
      details: { min: 1, max: 3999 },
    });
  });

  test('is healthy, and exits when it is asked to', async () => {
    const socketDir = folder();
    const plugin = await launched({ command: roman, autoMtls, socketDir });
    await plugin.ping();
    await plugin.close();
    expect(await plugin.exited).toEqual({ exitCode: 0, signal: null, expected: true });
    expect(readdirSync(socketDir)).toEqual([]);
  });
});

test('its host prints what the README says', async () => {
  const { path } = copyExample('from-proto', { roman });
  const result = await runNode([join(path, 'host.js'), '1984']).done;
  expect(result).toMatchObject({ exitCode: 0, stdout: 'MCMLXXXIV\n', stderr: '' });
});

test('run by hand, it says what it is', async () => {
  expect(await run(roman).done).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('is a plugin') });
});
