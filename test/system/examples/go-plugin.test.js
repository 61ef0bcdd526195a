import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';
import { generateAndBuild } from '../sdks/go/build.js';
import { copyExample } from '../support/example-copy.js';
import { BUILD_TIMEOUT_MS, output, requireTool } from '../support/tools.js';

const dir = join(ROOT, 'examples/go-plugin');
const read = (file) => readFileSync(join(dir, file), 'utf8');

let prices;
beforeAll(async () => {
  prices = await generateAndBuild({ contracts: join(dir, 'contracts.js'), out: join(dir, 'shop'), dir });
}, BUILD_TIMEOUT_MS);

test('its host prints what the README says', async () => {
  const { path } = copyExample('go-plugin', { prices });
  const [, stdout] = /```text\n(.*?)```/s.exec(read('README.md'));
  expect(await runNode([join(path, 'host.js')]).done).toMatchObject({ exitCode: 0, stdout, stderr: '' });
});

test('its own test passes', { timeout: BUILD_TIMEOUT_MS }, async () => {
  expect(await output(requireTool('go'), ['test', '-v', '.'], { cwd: dir })).toContain('--- PASS: TestQuote');
});

test('the plugin takes under 60 lines', () => {
  expect(read('main.go').split('\n').length).toBeLessThan(60);
});
