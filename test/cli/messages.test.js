import { defineContract, implement, unary } from '@outrigger/host';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { folder, pluginSource } from '../support/files.js';
import { fromSource, hosted, launched } from '../support/hosting.js';
import { outrigger } from '../support/processes.js';
import { failure } from '../support/waiting.js';

const calling = (body, ...args) =>
  outrigger(['call', './p.mjs', ...args], { cwd: folder({ 'p.mjs': pluginSource(body) }) }).done;
const countOf = (text, part) => text.split(part).length - 1;

test('a function in a contract or in a value points to the broker', async () => {
  expect(() => defineContract('a.B', { run: unary(z.object({ done: z.function() }), z.void()) })).toThrow(
    'broker.offer()',
  );
  const Any = defineContract('a.Any', { run: unary(z.unknown(), z.void()) });
  const host = await hosted({ builtins: [{ name: 'p', provides: [implement(Any, { run() {} })] }] });
  expect((await failure(host.get('p', Any).run({ done() {} }))).message).toMatch(
    /a function at done .*broker.offer\(\)/,
  );
});

test('call says how to write a date, a bigint and bytes, and takes them so', async () => {
  const body = `const input = z.object({ at: z.date(), n: z.bigint(), data: z.instanceof(Uint8Array) });
const contract = sdk.defineContract('a.B', { run: sdk.unary(input, z.string()) });
await serve({ name: 'p', provides: [sdk.implement(contract, { run: ({ at, n, data }) => [at.getUTCFullYear(), n, data[0]].join() })] });`;
  const { stderr } = await calling(body, 'run', '{"at":"2024-01-31","n":1,"data":"YQ=="}');
  const [at, n, data] = stderr.match(/\{"\$.*\}/g);
  const input = `{"at":${at},"n":${n},"data":${data.replace('<base64>', 'YQ==')}}`;
  expect((await calling(body, 'run', input)).stdout).toBe('"2024,123,97"\n');
});

test('a method that is put directly on serve() is explained', async () => {
  const [alone, beside] = await Promise.all(
    ['', 'execute: String,'].map((more) => calling(`await serve({ name: 'p', ${more} greet() {} });`, 'greet')),
  );
  expect(alone.stderr).toContain('A host cannot call "greet". Name it execute, or put it in a contract');
  for (const { stderr } of [alone, beside]) expect(stderr).toContain('Any method but execute must be in a contract');
  expect(beside.stderr).not.toContain('A host cannot call');
});

test.each([
  [`await serve({ name: 'p', execute: 5 });`, 'Its error: serve() cannot start: execute must be a function.'],
  [`throw new RangeError('too far');`, 'Its error: RangeError: too far.'],
])('the first line of the error of %j has its cause', async (body, cause) => {
  expect((await failure(launched(fromSource(body)))).message.split('\n')[0]).toContain(cause);
});

test.each(['p.mjs', 'p.ts'])('dev and call print the trace of a syntax error in %s once', async (file) => {
  const cwd = folder({ [file]: 'const broken = ;' });
  const dev = outrigger(['dev', `./${file}`], { cwd });
  await dev.printed(/Waiting for a change/, 'stderr');
  const { stderr } = await outrigger(['call', `./${file}`, 'execute'], { cwd }).done;
  expect([dev.output.stderr, stderr].map((text) => countOf(text, 'const broken = ;'))).toEqual([1, 1]);
});
