import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';
import { buildGo, goModuleDir } from '../support/go.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

const EXAMPLE = join(ROOT, 'examples', 'terraform');

let slugify;
beforeAll(async () => {
  const provider = await buildGo(EXAMPLE);
  const module = await goModuleDir(EXAMPLE, 'github.com/hashicorp/terraform-plugin-go');
  const proto = join(module, 'tfprotov6/internal/tfplugin6/tfplugin6.proto');
  slugify = (title) => runNode([join(EXAMPLE, 'host.js'), provider, proto, title]).done;
}, BUILD_TIMEOUT_MS);

test('the host prints the schema and the result that the README shows', async () => {
  const [, shown] = /```text\n(.*?)```/s.exec(readFileSync(join(EXAMPLE, 'README.md'), 'utf8'));
  expect(await slugify('Hello, Wide World!')).toMatchObject({ exitCode: 0, stdout: shown, stderr: '' });
});

test.each([10, 100, 20_000])('a result of %i words is read, whichever form MessagePack gives it', async (count) => {
  const { stdout } = await slugify('Żuk '.repeat(count));
  expect(stdout.split('\n')[1]).toBe(Array(count).fill('żuk').join('-'));
});

test("the function's own error reaches the host", async () => {
  expect(await slugify('?!')).toMatchObject({ exitCode: 1, stderr: 'slugify failed: the title has no words\n' });
});
