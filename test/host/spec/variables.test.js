// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the files under test have variables.
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { readHostConfig } from '../../../dist/host/spec/host-config.js';
import { folder, put } from '../../support/files.js';
import { capturedLog, hosted } from '../../support/hosting.js';
import { failure } from '../../support/waiting.js';

function fileWith(text, variables = {}, name = 'host.yaml') {
  for (const [key, value] of Object.entries(variables)) vi.stubEnv(key, value);
  onTestFinished(() => vi.unstubAllEnvs());
  return put(join(folder(), name), text);
}
const read = (config, options) => readHostConfig({ config, ...options }, 'createHost()');
const version2 = (text, variables) => fileWith(`configVersion: 2\n${text}\n`, variables);

test.each([
  ['${T_SET}', 'on'],
  ['a${T_SET}b${T_SET}', 'aonbon'],
  ['"${T_EMPTY}"', ''],
  ['${T_EMPTY:-other}', 'other'],
  ['${T_UNSET:-a b:-c}', 'a b:-c'],
  ['"${T_UNSET:-}"', ''],
  ['${T_SET:-other}', 'on'],
  ['$${T_SET} $T_SET $$ 5$', '${T_SET} $T_SET $$ 5$'],
  ['${T_AGAIN}', '${T_SET} $& $1'],
  ['${T_DIGITS}', '0123'],
])('the value %s is %j', async (written, value) => {
  const variables = { T_SET: 'on', T_EMPTY: '', T_AGAIN: '${T_SET} $& $1', T_DIGITS: '0123' };
  expect((await read(version2(`env:\n  A: ${written}`, variables))).shared.env).toEqual({ A: value });
});

test('whatever a variable holds is one value, and changes nothing else', async () => {
  const config = version2('env:\n  A: ${T_ANY}\n  B: b\nplugins:\n  p:\n    command: [run, "${T_ANY}"]');
  const pieces = fc.constantFrom(
    '\n',
    ': ',
    '#',
    '"',
    "'",
    '- ',
    '${T_ANY}',
    '\nsandbox: false',
    'null',
    '1',
    ' ',
    '*a',
  );
  await fc.assert(
    fc.asyncProperty(fc.string({ unit: pieces }), async (value) => {
      vi.stubEnv('T_ANY', value);
      const { shared, configEntries } = await read(config);
      expect([shared.env, shared.sandbox, configEntries.get('p').options.args]).toEqual([
        { A: value, B: 'b' },
        undefined,
        [value],
      ]);
    }),
  );
});

test('a variable is a number, true or false only where text is not allowed, also in JSON', async () => {
  const settings = z.object({
    port: z.int(),
    debug: z.boolean(),
    pin: z.string(),
    either: z.union([z.string(), z.int()]),
    anything: z.unknown(),
    level: z.literal([80, 443]),
    ratios: z.array(z.number().nullable()),
  });
  const number = '${T_PORT}';
  const values = {
    port: number,
    debug: '${T_ON}',
    pin: number,
    either: number,
    anything: number,
    level: number,
    ratios: ['${T_UNSET:-0.5}'],
  };
  const text = JSON.stringify({
    configVersion: 2,
    startTimeoutMs: '${T_PORT}00',
    watch: '${T_OFF:-false}',
    plugins: { p: { settings: values } },
  });
  const config = fileWith(text, { T_PORT: '80', T_ON: 'true' }, 'host.json');
  expect(await read(config)).toMatchObject({ shared: { startTimeoutMs: 8000 }, watch: false });
  const host = await hosted({ config, builtins: [{ name: 'p', settings, execute: String }] });
  expect(host.settings('p')).toEqual({
    port: 80,
    debug: true,
    pin: '80',
    either: '80',
    anything: '80',
    level: 80,
    ratios: [0.5],
  });
});

test.each([
  ['env:\n  A: ${T_UNSET}\n  B: ${T_OTHER}', /:3: the variable "T_UNSET" is not set.* Nor is "T_OTHER", on line 4/],
  ['env:\n  A: ${constructor}', /:3: the variable "constructor" is not set/],
  ...['hunter2${', '${T_SET', '${}', '${1}', '${T_SET:?no}', '${T_SET-x}', '${T_UNSET:-${T_SET}}', '${ T_SET }'].map(
    (value) => [`env:\n  A: "${value}"`, /:3: a value has a \$\{ that begins no variable/],
  ),
  ['env: { A: ${T_SET} }', /:2: .* a value with a variable must be in quotes/],
  ['startTimeoutMs: ${T_SET}', /:2: startTimeoutMs must be a number. Its value comes from a variable/],
  ['sandbox: ${T_EMPTY}', /:2: sandbox /],
  ['requireChecksum: ${T_UNSET:-}', /:2: requireChecksum must be true or false/],
  ['plugins:\n  p:\n    command: run ${T_SET}', /:4: plugins.p.command is not read by a shell. Write it as a list/],
])('%j is refused, and no value is shown', async (text, problem) => {
  const { code, message } = await failure(read(version2(text, { T_SET: 'hunter2', T_EMPTY: '' })));
  expect([code, message, message.includes('hunter2')]).toEqual([
    'INVALID_CONFIG',
    expect.stringMatching(problem),
    false,
  ]);
});

test('a setting that would be rounded is refused, though it comes from a variable', async () => {
  const config = version2('plugins:\n  p:\n    settings:\n      id: ${T_ID}', { T_ID: '1234567890123456789' });
  const host = await hosted({
    config,
    builtins: [{ name: 'p', settings: z.object({ id: z.number() }), execute: String }],
  });
  expect(host.problems[0].error.message).toMatch(/host.yaml:5: id has too many digits/);
});

test.each(['', 'configVersion: 1\n'])('a file that begins with %j keeps its text, with one warning', async (head) => {
  const { logger, records } = capturedLog();
  const config = fileWith(`${head}env:\n  A: \${T_SET}\n  B: $\${x\n  C: \${T_UNSET:-c}\n`, { T_SET: 'on' });
  expect((await read(config, { logger })).shared.env).toEqual({ A: '${T_SET}', B: '$${x', C: '${T_UNSET:-c}' });
  const lines = head ? '3, 5' : '2, 4';
  expect(records).toMatchObject([
    { level: 'warn', msg: expect.stringContaining(`host.yaml:${lines}: a value looks like a variable`) },
  ]);
});

test('a quoted number or boolean is refused with its cause, in the file and in a setting', async () => {
  expect((await failure(read(fileWith('startTimeoutMs: "5000"')))).message).toContain(
    'must be a number. Remove the quotes',
  );
  expect((await failure(read(fileWith("watch: 'true'")))).message).toContain('true or false. Remove the quotes');
  expect((await failure(read(fileWith('startTimeoutMs: "soon"')))).message).not.toContain('quotes');
  const config = fileWith('plugins:\n  p:\n    settings:\n      port: "80"');
  const host = await hosted({
    config,
    builtins: [{ name: 'p', settings: z.object({ port: z.int() }), execute: String }],
  });
  expect(host.problems[0].error.message).toContain('Remove the quotes');
});
