import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folder, journal, pluginSource, put } from '../../support/files.js';
import { childrenOf, outrigger, untilGone } from '../../support/processes.js';
import { done, LAB, printed } from './call.support.js';

test('no other plugin is started for it or heard from, and its own logs are on stderr', async () => {
  const notes = journal();
  const dir = folder({
    'a.mjs': pluginSource(`const S = z.object({ n: z.int() });
await serve({ name: 'a', settings: S, execute: (text, ctx) => (ctx.log.warn({ n: 1 }, 'look\\u001b[2J'), text.repeat(ctx.settings(S).n)) });`),
    'b.mjs': pluginSource(`${notes.source} await serve({ name: 'b', start: () => note('started') });`),
    'broken.mjs': 'throw new Error("cannot load")',
  });
  const { stdout, stderr } = await done(['call', 'a', 'execute', '-', '--dir', dir, '--set', 'n=2'], 'é\n');
  expect([stdout, notes.lines()]).toEqual(['éé\n', []]);
  expect(stderr).toMatch(/^[\d:]{8} WARN {2}a: look\\u001b\[2J n=1\n$/);
  expect(await done(['call', 'broken', 'execute', '--dir', dir])).toMatchObject({
    exitCode: 1,
    stdout: '',
    stderr: expect.stringContaining('cannot load'),
  });
});

describe('a contract', () => {
  test.each([
    [['echo', '{'], 2, 'error: The input is not JSON'],
    [['echo', '--timeout', '5'], 2, 'a time with its unit'],
    [['ehco'], 1, 'Did you mean "echo"?'],
    [['parsed', '{"word":1}'], 1, 'INVALID_ARGUMENT: Plugin "lab" failed in parsed'],
    [['hold', 'a', '--timeout', '100ms'], 1, 'Raise --timeout'],
    [['hold', 'a', '--timeout', '100ms', '--json'], 1, '{"error":{"code":"DEADLINE_EXCEEDED"'],
  ])('%j exits with %i', async (args, exitCode, text) => {
    expect(await done(['call', LAB, ...args])).toMatchObject({
      exitCode,
      stdout: '',
      stderr: expect.stringContaining(text),
    });
  });

  test('from a .proto file is called by reflection', async () => {
    const proto = put(
      join(folder(), 'm.proto'),
      'syntax = "proto3"; package m; message N { int64 n = 1; bytes b = 2; } service Math { rpc Next(N) returns (N); }',
    );
    const path = put(
      join(folder(), 'p.mjs'),
      pluginSource(`const M = sdk.loadContract(${JSON.stringify(proto)}, 'm.Math');
await serve({ name: 'p', provides: [sdk.implement(M, { next: ({ n, b }) => ({ n: n + 1n, b }) })] });`),
    );
    for (const flags of [[], ['--proto', proto]]) {
      expect(await printed(['call', path, 'next', '{"n":"9007199254740993","b":"AQI="}', ...flags])).toBe(
        '{"n":"9007199254740994","b":"AQI="}\n',
      );
    }
  });
});

test.each([
  ['Ctrl-C', ({ child }) => child.kill('SIGINT'), 1],
  ['a closed pipe', ({ child }) => child.stdout.destroy(), 0],
])('%s ends an endless stream without a word, and the plugin with it', async (_how, interrupt, exitCode) => {
  const command = outrigger(['call', LAB, 'endless', '{"key":"k"}']);
  await command.printed(/\n.*\n/);
  const children = childrenOf(command.pid);
  expect(children).not.toEqual([]);
  interrupt(command);
  expect(await command.done).toMatchObject({ exitCode, stderr: '' });
  await untilGone(children);
});

test('the handshake flags reach a plugin with a cookie of its own, and the error names them', async () => {
  const path = put(
    join(folder(), 'p.mjs'),
    pluginSource(
      `await serve({ name: 'p', execute: () => 'in', handshake: { cookieKey: 'K', cookieValue: 'a=b', protocolVersion: 3 } });`,
    ),
  );
  expect((await done(['call', path, 'execute'])).stderr).toContain('--cookie KEY=VALUE');
  expect(await printed(['call', path, 'execute', '--cookie', 'K=a=b', '--protocol-version', '2,3'])).toBe('in\n');
});
