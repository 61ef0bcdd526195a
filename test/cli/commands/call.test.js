import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { answering, folder, put, ROOT } from '../../support/files.js';
import { done, LAB, printed } from './call.support.js';

test('a plugin is found by its name in ./plugins, and only its result is on stdout', async () => {
  expect(await done(['call', 'Greeter', 'execute', 'World'], '', { cwd: ROOT })).toMatchObject({
    exitCode: 0,
    stdout: 'Hello, World!\n',
    stderr: '',
  });
});

test('a TypeScript file runs as it is, and --json quotes text', async () => {
  const path = put(join(folder(), 'p.mts'), answering('p', '(input as string) + "\\n"'));
  expect(await printed(['call', path, 'execute', 'a', '--json'])).toBe('"a\\n"\n');
});

describe('a contract', () => {
  test.each([
    [
      'JSON with tags',
      ['echo', '[{"$date":"1970-01-01T00:00:00.000Z"},{"$bigint":"5"},{"$bytes":"AQI="}]'],
      '',
      '[{"$date":"1970-01-01T00:00:00.000Z"},{"$bigint":"5"},{"$bytes":"AQI="}]\n',
    ],
    ['text without quotes', ['test.Lab.checkedLater', 'plain'], '', '"plain"\n'],
    ['an array for a stream', ['sum', '[1,2]'], '', '3\n'],
    ['lines on stdin, and prints lines', ['shout', '-'], '"a"\r\n\nb\n', '"A"\n"B"\n'],
  ])('takes %s', async (_what, args, stdin, stdout) => {
    expect(await printed(['call', LAB, ...args], stdin)).toBe(stdout);
  });
});
