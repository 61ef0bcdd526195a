import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { runNode } from '../support/processes.js';

test('a wrong argument, a missing method and a wrong result are compile errors', async () => {
  const result = await runNode([join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', import.meta.dirname]).done;
  expect(result).toMatchObject({ exitCode: 0, stdout: '' });
});
