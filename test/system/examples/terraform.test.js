import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { runNode } from '../../support/processes.js';
import { buildProvider } from '../support/terraform.js';
import { BUILD_TIMEOUT_MS } from '../support/tools.js';

const EXAMPLE = join(ROOT, 'examples', 'terraform');

let slugify;
beforeAll(async () => {
  const { provider, proto } = await buildProvider();
  slugify = (title) => runNode([join(EXAMPLE, 'host.js'), provider, proto, title]).done;
}, BUILD_TIMEOUT_MS);

test('the host prints the schema and the result that the README shows', async () => {
  const [, shown] = /```text\n(.*?)```/s.exec(readFileSync(join(EXAMPLE, 'README.md'), 'utf8'));
  expect(await slugify('Hello, Wide World!')).toMatchObject({ exitCode: 0, stdout: shown, stderr: '' });
});

test.each([10, 100, 20_000])('a result of %i words is read, whichever form MessagePack gives it', async (count) => {
  const { stdout } = await slugify('Żuk '.repeat(count));
  const slug = Array(count).fill('żuk').join('-');
  expect(stdout.split('\n').slice(1, 3)).toEqual([slug, `https://blog.example/${slug}`]);
});

test("the function's own error reaches the host", async () => {
  expect(await slugify('?!')).toMatchObject({ exitCode: 1, stderr: 'slugify failed: the title has no words\n' });
});
