import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineContract, unary } from '@outrigger/host';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { folder, put } from '../../../support/files.js';
import { launched } from '../../../support/hosting.js';
import { collect, failure } from '../../../support/waiting.js';
import { BUILD_TIMEOUT_MS } from '../../support/tools.js';
import { Defaults, Echo, Func, HOSTILE, Names, Oops, Rare } from './awkward/contracts.js';
import { expectClean, generate, go, goModule } from './support.js';

const AWKWARD = join(import.meta.dirname, 'awkward/contracts.js');
const SUITE = join(import.meta.dirname, '../contracts.js');
const SLOW = { timeout: BUILD_TIMEOUT_MS };
/** With it, the host neither checks nor changes a message. */
const LooseEcho = defineContract(
  Echo.name,
  Object.fromEntries(Echo['~methods'].map(({ name }) => [name, unary(z.unknown(), z.unknown())])),
);

async function generated(contracts, files) {
  const cwd = goModule(files);
  const result = await generate(contracts, join(cwd, 'api'));
  expect(result.exitCode, result.stderr).toBe(0);
  return { cwd, source: readFileSync(join(cwd, 'api/outrigger.gen.go'), 'utf8') };
}

async function startEcho() {
  const { cwd } = await generated(AWKWARD, {
    'main.go': readFileSync(join(import.meta.dirname, 'awkward/testdata/echo.go')),
  });
  await go(cwd, 'build', '-o', 'echo');
  const plugin = await launched({ command: join(cwd, 'echo') });
  return { plugin, echo: plugin.dispense(LooseEcho) };
}

test.each([
  ['the suite', SUITE],
  ['awkward names and hostile text', AWKWARD],
])('the code for %s is stable, formatted and vetted, and its text stays text', SLOW, async (_name, contracts) => {
  const { cwd, source } = await generated(contracts);
  expect((await generated(contracts)).source).toBe(source);
  expect(source).not.toMatch(/(?![\t\n ])[\p{C}\p{Z}]/u);
  await expectClean(cwd);
  expect(await go(cwd, 'list', '-f', '{{.GoFiles}}', './api')).toBe('[outrigger.gen.go]');
  await go(cwd, 'generate', './...');
  expect(existsSync(join(cwd, 'api/hacked'))).toBe(false);
});

test('awkward names, hostile text, defaults and rare types work in a running plugin', SLOW, async () => {
  const { plugin, echo } = await startEcho();
  const text = { choice: HOSTILE, fixed: HOSTILE, either: HOSTILE, pattern: '`"\\' };
  expect(await echo.text(text)).toEqual({ ...text, [HOSTILE]: HOSTILE });
  const names = Object.fromEntries(Object.keys(Names.shape).map((key, index) => [key, index]));
  expect(await echo.names({ ...names, more: false })).toEqual({ ...names, more: false, sum: true });
  for (const value of [undefined, null, 'a']) {
    expect([await echo.maybe(value), await echo.anything(value)]).toEqual([value, value]);
  }

  // The defaults that break their own rules are left out, and the receiver fills them in again.
  const { small: _small, broken: _broken, ...sendable } = Defaults.parse({});
  assert.deepStrictEqual(await echo.defaults({}), sendable);

  expect((await failure(collect(plugin.dispense(Func).getId()))).message).toContain('func.getId is not implemented');
  expect(Oops.is(await failure(plugin.dispense().execute('')))).toBe(true);
  for (const mistake of ['nil union', 'nil in a cycle']) {
    expect(await failure(plugin.dispense().execute(mistake))).toMatchObject({
      code: 'INVALID_RESULT',
      message: expect.stringContaining('is nil'),
    });
  }
});

test('each field accepts the values that zod accepts, reads them as zod does, and refuses the rest', SLOW, async () => {
  const { echo } = await startEcho();
  const values = [
    ...[undefined, null, true, false, 0, 1, 1.5, 3, -3, 3 * 2 ** 30, 1e21, Number.NaN, -1n, 0n, 2n ** 64n, 2n ** 65n],
    ...['', ' ', 'a', ' ΟΔΟΣ\n', 'İ', 'ßß', 'ß', '😀😀😀', 'ada@example.com', new Date(0), new Date('2000-01-01Z')],
    ...[[], [[], [[]]], [' A '], ['a', 'b', 'c'], [1, null, { a: ['b'] }], [undefined], new Uint8Array(1)],
    ...[{}, { a: 1 }, { a: 2 }, { a: 1, b: 2 }, { ' B': null }, { is: true }, { is: false }, { is: false, why: '' }],
    ...[{ tag: 'b', n: 1 }, { tag: 3, n: 1 }, { tag: 3 }, { tag: '3' }, { inner: [{}] }],
  ];
  // Only zod can check an email address in full.
  for (const key of Object.keys(Rare.shape).filter((each) => each !== 'email')) {
    for (const value of values) {
      const sent = value === undefined ? {} : { [key]: value };
      const { data = 'INVALID_ARGUMENT' } = Rare.safeParse(sent);
      expect({ sent, got: await echo.rare(sent).catch(({ code }) => code) }).toStrictEqual({ sent, got: data });
    }
  }
  expect(await echo.rare({ email: 'ada@example.com' })).toEqual({ email: 'ada@example.com' });
});

test('a wrong field name fails go build', SLOW, async () => {
  const { cwd } = await generated(SUITE);
  const building = (field) => {
    const body = `func main() { println(api.Order{${field}: 1}.SKU) }`;
    put(join(cwd, 'main.go'), `package main\n\nimport "example.com/my-plugin/api"\n\n${body}\n`);
    return go(cwd, 'build', '-o', 'plugin');
  };
  await building('Quantity');
  expect((await failure(building('Quantitty'))).stderr).toContain('unknown field Quantitty');
});

test('the package is named after its folder, and a name that Go forbids is refused', async () => {
  const dir = folder();
  await generate(SUITE, join(dir, 'Shop-API_v2'));
  expect(readFileSync(join(dir, 'Shop-API_v2/outrigger.gen.go'), 'utf8')).toMatch(/^package shopapiv2$/m);
  for (const name of ['main', 'func', '2nd', 'żółć']) {
    const { exitCode, stderr } = await generate(SUITE, join(dir, name));
    expect([exitCode > 0, existsSync(join(dir, name))]).toEqual([true, false]);
    expect(stderr).toContain(`"${name}" cannot name a Go package`);
  }
});
