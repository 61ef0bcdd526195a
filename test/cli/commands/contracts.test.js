import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { application } from '../../support/application.js';
import { put, ROOT } from '../../support/files.js';
import { outrigger, run, runNode } from '../../support/processes.js';
import { done, json } from './others.support.js';

const FILES = {
  'shared/money.ts': `import { z } from 'zod';\nimport type { Money } from './types.js';\nexport const Cents = z.int().min(0 as Money);`,
  'shared/types.ts': 'export type Money = number;',
  'api/contracts.ts': `import { bidiStream, defineContract, defineError, defineTopic, unary } from '@outrigger/host';
import { z } from 'zod';
import { Cents } from '../shared/money';
export const Gone = defineError('shop.Gone', z.object({ sku: z.string() }));
export const Sold = defineTopic('shop.sold', Cents);
const Cart = z.object({ "it's": z.literal('a\\n\\'b'), at: z.date(), cents: Cents.transform(String) });
export const Pricing = defineContract('shop.Pricing', {
  quote: unary(Cart, Cents, { errors: [Gone] }),
  watch: bidiStream(z.bigint(), Cents),
  unlock: unary(z.string().refine((text) => text === 'sesame'), z.void()),
});
export const Rates = defineContract('shop.Rates', { get: unary(z.string(), Cents) });`,
  'plugins/rated.mjs': `import { defineContract, defineError, implement, serve, unary } from '@outrigger/sdk';
import { z } from 'zod';
const Gone = defineError('shop.Gone', z.object({ sku: z.string() }));
const Rates = defineContract('shop.Rates', { get: unary(z.string(), z.int(), { errors: [Gone] }) });
await serve({ name: 'rated', start: (ctx) => ctx.host(Rates).get('start'),
  provides: [implement(Rates, { get: (sku, ctx) => ctx.host(Rates).get(sku) })] });`,
  'fakes.ts': `import { implement } from '@outrigger/host';
import { Gone, Rates } from './api/contracts.js';
export const rates = implement(Rates, { get(sku) { if (sku === 'gone') throw Gone.create({ sku }); return sku.length; } });`,
};

test('--services gives a plugin its host, for call, inspect and dev', async () => {
  const dir = application(ROOT, FILES);
  const services = ['--services', 'fakes.ts'];
  const [without, empty, failed, inspected] = await Promise.all([
    done(['call', './plugins/rated.mjs', 'get', 'pen'], dir),
    done(['call', './plugins/rated.mjs', 'get', 'pen', '--services', 'api/contracts.ts'], dir),
    done(['call', './plugins/rated.mjs', 'get', 'gone', ...services], dir),
    done(['inspect', './plugins/rated.mjs', ...services], dir),
  ]);
  expect(without.stderr).toContain('--services');
  expect(empty.stderr).toContain('exports no result of implement()');
  expect(failed.stderr).toContain('shop.Gone {"sku":"gone"}');
  expect(inspected.stdout).toContain('get(string) → integer, throws shop.Gone { sku: string }');
  const dev = outrigger(['dev', './plugins/rated.mjs', ...services], { cwd: dir });
  dev.child.stdin.end('get pen\n');
  expect((await dev.done).stdout).toBe('3\n');
});

test('--contract checks what only the application knows, in call and dev', async () => {
  const dir = application(ROOT, {
    ...FILES,
    'lock.mjs': `import { defineContract, implement, serve, unary } from '@outrigger/sdk';
import { z } from 'zod';
const Pricing = defineContract('shop.Pricing', { unlock: unary(z.string(), z.void()), extra: unary(z.void(), z.void()) });
await serve({ name: 'lock', provides: [implement(Pricing, { unlock() {}, extra() {} })] });`,
  });
  const contract = ['--contract', 'api/contracts.ts'];
  const [right, wrong, extra] = await Promise.all(
    [['unlock', 'sesame'], ['unlock', 'barley'], ['extra']].map((call) =>
      done(['call', './lock.mjs', ...call, ...contract], dir),
    ),
  );
  expect([right.exitCode, wrong.exitCode, extra.exitCode]).toEqual([0, 1, 1]);
  expect(wrong.stderr).toContain('the input is not valid');
  expect(extra.stderr).toContain('In the module of --contract, shop.Pricing has no method extra.');
  const dev = outrigger(['dev', './lock.mjs', ...contract], { cwd: dir });
  dev.child.stdin.end('unlock barley\n');
  expect((await dev.done).stderr).toContain('the input is not valid');
});

test('inspect shows a contract that reflection cannot describe, beside one that has no methods', async () => {
  const cwd = application(ROOT, {
    'ids.mjs': `import { defineContract, implement, serve, unary } from '@outrigger/sdk';
import { z } from 'zod';
const Ids = defineContract('odd.Ids', { getId: unary(z.string(), z.int()), get_id: unary(z.string(), z.int()) });
const Empty = defineContract('odd.Empty', {});
await serve({ name: 'ids',
  provides: [implement(Ids, { getId: () => 1, get_id: () => 2 }), implement(Empty, {})] });`,
  });
  const { exitCode, stdout, stderr } = await outrigger(['inspect', './ids.mjs'], { cwd }).done;
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: '' });
  expect(stdout).toMatch(/getId.*get_id/s);
});

test('new --contract makes a plugin in TypeScript that compiles, with a stub and a test for each method', async () => {
  const dir = application(ROOT, FILES);
  const { folder: cwd } = await json(
    ['new', 'pricing', '--contract', 'api/contracts.ts', '--provides', 'Pricing'],
    dir,
  );
  expect(readFileSync(join(cwd, 'src/api/api/contracts.ts'), 'utf8')).not.toContain('@outrigger/host');
  expect(await run(join(ROOT, 'node_modules/.bin/tsc'), [], { cwd }).done).toMatchObject({ exitCode: 0, stdout: '' });
  const { stdout } = await runNode(['--test', '--test-reporter=tap', 'dist/plugin.test.js'], { cwd }).done;
  expect(stdout).toMatch(/# pass 2\n# fail 0\n.*# todo 1\n/s);
});

test('a refusal leaves no folder, and generate overwrites only its own files', async () => {
  const dir = application(ROOT, {
    ...FILES,
    'topic.mjs': FILES['api/contracts.ts']
      .replace(/import \{ Cents.*?(?=export)/s, 'const Cents = z.int();')
      .replace(/const Cart.*/s, ''),
  });
  const generate = () => done(['generate', 'topic.mjs', '--lang', 'python', '--out', 'shop_api', '--json'], dir);
  const [misspelt, refused, generated] = await Promise.all([
    done(['new', 'a', '--contract', 'api/contracts.ts', '--provides', 'Prices'], dir),
    done(['new', 'a', '--contract', 'api/contracts.ts', '--lang', 'go'], dir),
    generate(),
  ]);
  expect(misspelt).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('Its contracts: shop.Pricing, shop.Rates.'),
  });
  expect(refused).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining('shop.Pricing.quote, at "cents", has transform()'),
  });
  expect(existsSync(join(dir, 'a'))).toBe(false);
  expect((await generate()).stdout).toBe(generated.stdout);
  const own = put(join(dir, JSON.parse(generated.stdout).files[0]), 'mine = 1\n');
  expect((await generate()).stderr).toContain('would be overwritten');
  expect(readFileSync(own, 'utf8')).toBe('mine = 1\n');
});
