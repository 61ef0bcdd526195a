import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folder, ROOT } from '../support/files.js';
import { runNode } from '../support/processes.js';

const check = (files) =>
  runNode([join(ROOT, 'scripts/check-layers.js'), folder({ 'sdk/src/index.ts': '', ...files })]).done;

test('imports within a folder, and of the folders below it, pass', async () => {
  const pool = "import './budget.js'; import { Instance } from '../instance/instance.js'; import '#core';";
  expect(await check({ 'src/supervisor/pool.ts': pool })).toMatchObject({ exitCode: 0, stderr: '' });
});

test.each([
  ['a type from above', 'src/process/a.ts', "import type { Pool } from '../supervisor/pool.js';", 'is not below'],
  ['an export from above', 'sdk/src/core/async.ts', "export * from './call/call.js';", 'is not below'],
  ['a dynamic import from above', 'src/os/a.ts', "await import('../cli/main.js');", 'is not below'],
  ['an import from the same row', 'src/state/a.ts', "import '../settings/schema.js';", 'is not below'],
  ['a way around #core', 'src/os/a.ts', "import '../../sdk/src/core/text.js';", 'Import from #core'],
  ['a loose file in the host', 'src/host/a.ts', '', 'is in no layer'],
])('%s fails', async (_name, file, text, fault) => {
  const { exitCode, stderr } = await check({ 'src/index.ts': '', [file]: text });
  expect(exitCode).toBe(1);
  expect(stderr).toContain(file);
  expect(stderr).toContain(fault);
});
