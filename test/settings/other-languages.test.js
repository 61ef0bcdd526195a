import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { folder, hostProgram, put, ROOT } from '../support/files.js';
import { capturedLog, hosted } from '../support/hosting.js';
import { run, runNode } from '../support/processes.js';
import { failure } from '../support/waiting.js';
import { INTEGER, NULL, objectOf, ref, SECRET, STRING, schemaOf, withSchema } from './support.js';

const MASK = '**********';
const PORT = { ...INTEGER, default: 80 };
const SERVER = objectOf({ host: STRING, port: PORT });
const received = async (host) => JSON.parse(await host.get('p').execute(''));

describe('defaults', () => {
  const tagged = (kind, port) => objectOf({ kind: { const: kind }, port: { default: port } });

  test.each([
    ['in an object', SERVER, {}, { port: 80 }],
    ['in a list', { items: SERVER }, [{}, { port: 1 }], [{ port: 80 }, { port: 1 }]],
    ['in a map', { additionalProperties: SERVER }, { a: {} }, { a: { port: 80 } }],
    ['in an optional object', { anyOf: [NULL, SERVER] }, {}, { port: 80 }],
    ['of the branch that fits', { oneOf: [tagged('a', 1), tagged('b', 2)] }, { kind: 'b' }, { kind: 'b', port: 2 }],
    [
      'of the branch that has the keys',
      { anyOf: [objectOf({ n: PORT }), SERVER] },
      { host: 'a' },
      { host: 'a', port: 80 },
    ],
    ['in a default', { ...SERVER, default: {} }, undefined, { port: 80 }],
    ['of a required key', { ...SERVER, required: ['port'] }, {}, { port: 80 }],
    ['once in a recursive default', objectOf({ next: { $ref: '#/properties/v', default: {} } }), {}, { next: {} }],
    ['that break their rules, at the top level', { ...STRING, minLength: 3, default: '' }, undefined, ''],
    ['that break their rules, nowhere else', objectOf({ n: { ...INTEGER, default: null } }), {}, {}],
    ["nowhere, if they are pydantic's list of infinities", { items: INTEGER, default: [null] }, undefined, undefined],
    ['that only look like a mask', { ...STRING, default: MASK }, undefined, MASK],
  ])('are sent %s', (_where, v, given, sent) => {
    expect(schemaOf(objectOf({ v })).check({ values: { v: given } }).sent).toEqual({ v: sent });
  });

  test("are not sent if they are Python's Infinity", () => {
    const schema = '{"type":"object","properties":{"n":{"default":-Infinity},"s":{"default":"\\"NaN"}}}';
    expect(schemaOf(schema).check({ values: {} }).sent).toEqual({ s: '"NaN' });
  });

  test('are neither sent nor shown if JavaScript would change them', () => {
    const big = '"big":{"default":9223372036854775807,"maximum":9223372036854775807}';
    const schema = schemaOf(
      `{"type":"object","properties":{${big},"f":{"default":Infinity},"round":{"default":100000000000000000000}}}`,
    );
    const { sent, complete } = schema.check({ values: {} });
    expect([sent, complete]).toEqual([{ round: 1e20 }, { round: 1e20 }]);
    expect(schema.json.properties).toMatchObject({ big: { maximum: 2 ** 63 } });
    expect(JSON.stringify(schema.json)).not.toContain('null');
  });

  test('are not sent if they clash with a given value', () => {
    const rules = { not: { required: ['a', 'b'] }, dependentRequired: { c: ['d'] } };
    const schema = schemaOf(objectOf({ db: objectOf({ a: PORT, b: PORT, c: PORT, d: PORT }, rules) }));
    expect(schema.check({ values: { db: { b: 1 } } }).sent).toEqual({ db: { b: 1, c: 80, d: 80 } });
    expect(schema.check({ values: { db: {} } }).complete).toEqual({ db: { a: 80, c: 80, d: 80 } });
  });

  test('are secret even inside a default of a plugin that parses its settings', () => {
    const db = { ...objectOf({ pw: { ...SECRET, default: 'hunter22' } }), default: {} };
    expect(schemaOf(objectOf({ db }, { parsedByPlugin: true })).check({ values: {} }).secrets).toEqual(['hunter22']);
  });

  test('reach the process, unless the plugin parses its own settings', async () => {
    const schema = objectOf({ server: SERVER, port: PORT });
    for (const [more, expected] of [
      [{}, { settings: { server: { port: 80 }, port: 80 }, defaulted: ['port'] }],
      [{ parsedByPlugin: true }, { settings: { server: {} }, defaulted: [] }],
    ]) {
      const host = await hosted();
      await host.load({ ...withSchema({ ...schema, ...more }), settings: { server: {} } });
      expect(await received(host)).toEqual(expected);
      expect(host.settings('p')).toEqual({ server: { port: 80 }, port: 80 });
    }
  });
});

test('secrets stay out of sight at any depth, and a mask is never sent', async () => {
  const schema = objectOf(
    {
      plain: STRING,
      written: { writeOnly: true, default: 'hunter-default', examples: ['hunter-example'] },
      password: { format: 'password' },
      optional: { anyOf: [SECRET, NULL], default: MASK },
      list: { items: SECRET },
      map: { additionalProperties: SECRET },
      db: ref('Db'),
      spare: { ...ref('Db'), default: { port: 2, password: MASK } },
    },
    { $defs: { Db: objectOf({ port: PORT, password: { ...SECRET, default: MASK } }) } },
  );
  const settings = { plain: 'shown', password: 'hunter1', list: ['hunter2'], map: { a: 'hunter3' }, db: {} };
  const { logger, records, find } = capturedLog();
  const host = await hosted({ logger });
  await host.load({ ...withSchema(schema), settings });
  await host.configure('p', host.settings('p'));
  expect((await received(host)).settings).toEqual({ ...settings, db: { port: 80 }, written: 'hunter-default' });

  const secretKeys = Object.keys(schema.properties).slice(1);
  expect(host.settings('p')).toEqual({
    ...Object.fromEntries(secretKeys.map((key) => [key, '[secret]'])),
    plain: 'shown',
  });
  const { settingsSchema } = host.describe('p');
  const { properties } = settingsSchema;
  expect(Object.keys(properties).filter((key) => properties[key].secret)).toEqual(secretKeys);
  const refusal = await failure(host.configure('p', { list: 'x', db: { password: ['hunter4'] }, pasword: 'hunter5' }));
  await find('configured with');
  expect(JSON.stringify([records, settingsSchema, refusal.message, refusal.details])).not.toMatch(/hunter|\*{4}/);
});

test('a file keeps its text where text is expected, and a mistake has its line', async () => {
  const version = (tag, more) => objectOf({ version: { const: tag }, ...more });
  const schema = objectOf({
    pin: { anyOf: [STRING, NULL] },
    port: PORT,
    api: { oneOf: [version('1.10', { key: STRING }), version('2')] },
    since: { format: 'date' },
  });
  const { args } = withSchema(schema);
  const hostWith = (since) => {
    const text = `plugins:
  p:
    command: ${JSON.stringify(['node', ...args])}
    settings:
      pin: 0123
      port:
      api: { version: 1.10, key: 007 }
      since: ${since}`;
    return hosted({ config: put(join(folder(), 'host.yaml'), text) });
  };
  const { settings } = await received(await hostWith('2024-01-31'));
  expect(settings).toEqual({ pin: '0123', port: 80, api: { version: '1.10', key: '007' }, since: '2024-01-31' });
  const [{ error }] = (await hostWith('31.01.2024')).problems;
  expect(error.message).toContain('host.yaml:8: since must be a date, such as 2024-01-31.');
});

describe('the validator', () => {
  const options = JSON.stringify({ ...withSchema(objectOf({ v: { format: 'date' } })), settings: { v: 'soon' } });
  const refuse = `await outrigger.launch(${options}).catch((error) => console.log(error.message));`;

  test('is loaded only for a plugin that has settings', async () => {
    const program = hostProgram(`import { createRequire } from 'node:module';
      const { cache } = createRequire(import.meta.url);
      const isLoaded = () => Object.keys(cache).some((path) => path.includes('cfworker'));
      await (await outrigger.createHost({ builtins: [{ name: 'plain' }] })).close();
      console.log(isLoaded());
      ${refuse}
      console.log(isLoaded());`);
    expect((await runNode([program]).done).stdout).toMatch(/^false\n.*must be a date.*\ntrue/);
  });

  test('is loaded later if the host has no free descriptor at first', async () => {
    const module = JSON.stringify(pathToFileURL(join(ROOT, 'dist/settings/schema.js')));
    const program = hostProgram(`import { SettingsSchema } from ${module};
      const read = () => new SettingsSchema('p', '{"type":"object"}').json.type;
      const held = [];
      try { for (;;) held.push(fs.openSync('/dev/null', 'r')); } catch {}
      let code;
      try { read(); } catch (error) { code = error.code; }
      for (const descriptor of held) fs.closeSync(descriptor);
      console.log(code, read());`);
    const { stdout } = await run('sh', ['-c', 'ulimit -n 1024 && exec "$0" "$1"', process.execPath, program]).done;
    expect(stdout).toBe('EMFILE object\n');
  });

  test('works in a bundle, and generates no code', async () => {
    const entry = `import * as outrigger from ${JSON.stringify(join(ROOT, 'dist/index.js'))}; ${refuse}`;
    const dir = folder({ 'entry.mjs': entry });
    const outfile = join(dir, 'host.mjs');
    const banner = "import { createRequire as made } from 'node:module'; const require = made(import.meta.url);";
    const flags = ['--bundle', '--platform=node', '--format=esm', `--banner:js=${banner}`, `--outfile=${outfile}`];
    // The command, because esbuild's API would leave a child process in this worker.
    await run(join(ROOT, 'node_modules/.bin/esbuild'), [join(dir, 'entry.mjs'), ...flags]).done;
    expect((await runNode(['--disallow-code-generation-from-strings', outfile]).done).stdout).toContain(
      'must be a date',
    );
  });
});
