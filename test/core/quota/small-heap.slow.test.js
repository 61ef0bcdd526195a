import { expect, test } from 'vitest';
import { folder, hostProgram, pluginSource, put } from '../../support/files.js';
import { runNode } from '../../support/processes.js';

/** Runs `body` in a host with a small heap. Its plugins make `count` calls of `echo` at once, and tally the outcomes. */
async function printedBy(echo, names, body) {
  const plugin = pluginSource(`await serve({ name: 'p', async execute(input, ctx) {
    const { count, length } = JSON.parse(input);
    const call = () => ctx.host(contracts.Lab).echo(Array(length).fill({})).then(() => 'ok', (error) => error.code);
    return [...new Set(await Promise.all(Array.from({ length: count }, call)))].sort().join();
  } });`);
  const path = put(`${folder()}/p.mjs`, plugin);
  const program = hostProgram(`const { setTimeout: sleep } = await import('node:timers/promises');
    const text = () => Buffer.alloc(500_000, 'x').toString();
    const handlers = Object.fromEntries(contracts.Lab['~methods'].map(({ name }) => [name, ${echo}]));
    const plugins = Object.fromEntries(${JSON.stringify(names)}.map((name) => [name, { path: ${JSON.stringify(path)}, health: false }]));
    const host = await outrigger.createHost({ plugins, services: [outrigger.implement(contracts.Lab, handlers)] });
    const flood = (name, count, length = 0) => host.get(name).execute(JSON.stringify({ count, length }));
    ${body}
    await host.close();`);
  const { exitCode, stdout, stderr } = await runNode(['--max-old-space-size=128', program]).done;
  expect(exitCode, stderr).toBe(0);
  return stdout.trim();
}

test.each([
  ['make their replies first', 'async () => { const reply = text(); await sleep(20); return reply; }'],
  ['wait long, and then make their replies', 'async () => { await sleep(2000); return text(); }'],
])('replies that add up to more than the heap, from handlers that %s', { timeout: 120_000 }, async (_how, echo) => {
  expect(await printedBy(echo, ['p'], `console.log(await flood('p', 400));`)).toBe('ok');
});

test('plugins whose inputs are each within the limit share the heap, and leave room for another', {
  timeout: 120_000,
}, async () => {
  const echo = 'async (input) => { if (input.length > 0) await sleep(3000); return input.length; }';
  const hogs = ['a', 'b', 'c', 'd'];
  const body = `const floods = ${JSON.stringify(hogs)}.map((name) => flood(name, 12, 50_000));
    console.log(await flood('modest', 50), ...new Set(await Promise.all(floods)));`;
  expect(await printedBy(echo, [...hogs, 'modest'], body)).toBe('ok ok');
});
