import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder, ROOT } from '../support/files.js';
import { run } from '../support/processes.js';
import { RELEASES, TODAY } from './support/builds.js';

/** FILE is buf's strictest set: other languages generate code from these files, so names and paths count too. */
const CONFIG = JSON.stringify({ version: 'v2', breaking: { use: ['FILE'] } });

/** A copy outside the checkout, where no buf.yaml can relax the check. */
function protosOf({ root }, filter) {
  const dir = folder({ 'buf.yaml': CONFIG });
  cpSync(join(root, 'proto'), dir, { recursive: true, filter });
  return dir;
}

const breaking = (current, released) =>
  run(join(ROOT, 'node_modules/.bin/buf'), ['breaking', current, '--against', released]).done;

describe.each(RELEASES)('the .proto files of $name', (release) => {
  test('no file, message, field or method has gone or changed', async () => {
    expect(await breaking(protosOf(TODAY), protosOf(release))).toMatchObject({ exitCode: 0, stdout: '' });
  });

  test('buf does notice a loss', async () => {
    const incomplete = protosOf(release, (path) => !path.endsWith('state.proto'));
    const { exitCode, stdout } = await breaking(incomplete, protosOf(release));
    expect({ exitCode, stdout }).toEqual({ exitCode: 100, stdout: expect.stringContaining('state.proto') });
  });
});
