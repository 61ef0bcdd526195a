import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { objectOf, ref, schemaOf } from '../settings/support.js';
import { folder, put, ROOT } from '../support/files.js';
import { capturedLog, hosted } from '../support/hosting.js';
import { failure } from '../support/waiting.js';
import { pythonEnv } from './support/python.js';
import { BUILD_TIMEOUT_MS, output } from './support/tools.js';

let python;
beforeAll(async () => {
  ({ python } = await pythonEnv('test/system/settings-requirements.txt'));
}, BUILD_TIMEOUT_MS);

describe('a plugin with a pydantic model', () => {
  /** Each setting with values that pydantic accepts. */
  const USUAL = {
    db: [{}, { port: 2 }, { password: 'hunter2' }],
    token: [null, 'hunter3'],
    net: [{}, { proxy: 'http://localhost:3128' }],
    pet: [{ kind: 'cat' }, { kind: 'dog', bark: 'yap' }],
    either: [3, { port: 2 }, { retries: 2 }, {}],
    tree: [{ children: [{ children: [{}] }] }],
    open: [{ b: { c: 1 } }],
    closed: [{}],
    level: ['high'],
    rank: [1],
    mode: [1],
    pair: [[2, 'b']],
    point: [[1], [1, 2]],
    unique: [[1, 2]],
    by_level: [{ low: { kind: 'dog' } }],
    by_number: [{ 1: 'a' }],
    'other-name': [2],
    day: ['2024-02-29'],
    at: ['03:00', '03:00:00', '03:00:00.25+01:00'],
    moment: ['2024-01-31T03:00:00', '2024-01-31 03:00', '2024-01-31', '2024-01-31T03:00:00Z', '2024-01-31T03:00+0100'],
    span: ['PT0.5S', '-P1W2D', '01:30:00', '1 day, 1:00:00', '3d'],
    id: ['0f8fad5b-d9cb-469f-a165-70867728950e', '0F8FAD5BD9CB469FA16570867728950E'],
    url: ['https://przykład.pl/a b', 'redis://localhost:6379/0', 'file:///tmp/a'],
    dsn: ['postgres://ada@a:5432,b:5432/db'],
    mail: ['żółć@example.com'],
    address: ['192.0.2.1'],
    any_address: ['::1'],
    network: ['2001:db8::/32'],
    price: ['1.10', 2.5],
    path: ['~/a b'],
    size: ['1 MiB', 5],
    count: [10],
    letters: ['Żółć'],
    named: ['ABC'],
  };

  async function start(args = [], options = {}) {
    const generated = folder();
    const protos = ['plugin', 'lifecycle'].map((name) => `outrigger/v1/${name}.proto`);
    await output(python, [
      '-m',
      'grpc_tools.protoc',
      `-I${join(ROOT, 'proto')}`,
      `--python_out=${generated}`,
      ...protos,
    ]);
    const host = await hosted(options);
    const script = join(import.meta.dirname, 'programs', 'pydantic_plugin.py');
    const p = await host.load({ command: python, args: [script, ...args], env: { PYTHONPATH: generated } });
    async function expectSameModel(given) {
      await host.configure('p', given);
      const [throughHost, direct] = JSON.parse(await p.execute(JSON.stringify(given)));
      expect(throughHost, JSON.stringify(given)).toBe(direct);
      await host.configure('p', Object.fromEntries(Object.keys(given).map((key) => [key, undefined])));
    }
    return { host, expectSameModel };
  }

  test('gets the same model through the host as without it', async () => {
    const { expectSameModel } = await start();
    for (const [key, values] of Object.entries(USUAL)) {
      for (const value of values) await expectSameModel({ [key]: value });
    }
  });

  test('with parsedByPlugin, also gets its conversions, and its nested defaults untouched', async () => {
    const { host, expectSameModel } = await start(['parsedByPlugin']);
    await expectSameModel({ span: 30, count: '4', unique: [1, 1], scaled: {} });
    expect((await failure(host.configure('p', { count: 3 }))).message).toContain(
      'pydantic: Input should be a multiple',
    );
    expect((await failure(host.configure('p', { cuont: 4 }))).message).toContain('Did you mean "count"?');
  });

  test('has its mistakes explained by the host', async () => {
    const { host } = await start();
    for (const [given, message] of [
      [{ day: '31.01.2024' }, 'day must be a date, such as 2024-01-31.'],
      [{ address: '192.0.2' }, 'address must be an IPv4 address, such as 192.0.2.1.'],
      [{ mail: 'ada' }, 'mail must be an email address.'],
      [{ level: 'mid' }, 'level must be "low" or "high".'],
      [{ pair: [1] }, 'pair must have at least 2 items.'],
      [{ count: 0 }, 'count must be more than 0.'],
      [{ pet: { kind: 'cow' } }, 'pet.kind must be "cat" or "dog".'],
      [{ pet: { kind: 'cat', lifes: 1 } }, 'there is no setting "pet.lifes". Did you mean "lives"?'],
      [{ closed: { b: 1 } }, 'there is no setting "closed.b". Did you mean "a"?'],
      [{ tree: { children: [{ name: 1 }] } }, 'tree.children.0.name must be a string.'],
      [{ named: '1' }, expect.stringContaining('pydantic: String should match')],
    ]) {
      expect((await failure(host.configure('p', given))).details.issues.map((issue) => issue.message)).toEqual([
        message,
      ]);
    }
  });

  test('has its secrets hidden, and gets no mask', async () => {
    const { logger, records, find } = capturedLog();
    const { host } = await start([], { logger });
    await host.configure('p', { token: 'hunter2', vault: { a: 'hunter3' }, db: {}, count: 8 });
    expect(host.settings('p')).toMatchObject({
      token: '[secret]',
      vault: '[secret]',
      db: '[secret]',
      keys: '[secret]',
    });
    await find('"count":8');
    expect(JSON.stringify([records, host.describe('p')])).not.toMatch(/hunter|\*{4}/);
  });
});

test("the host's verdict on random schemas is that of Python's jsonschema", async () => {
  const key = fc.constantFrom('a', 'b', 'constructor', 'a/b');
  const few = (arbitrary) => fc.array(arbitrary, { minLength: 1, maxLength: 3 });
  const byKey = (arbitrary) => fc.dictionary(key, arbitrary, { maxKeys: 3, noNullPrototype: true });
  const keyword = (names, value) => fc.tuple(fc.constantFrom(...names.split(' ')), value);
  const { value, schema } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom(null, true, 0, 2, 2.5, '', 'ab', '😀'),
      few(tie('value')),
      byKey(tie('value')),
    ),
    plain: fc.oneof(
      keyword('type', fc.constantFrom('string', 'integer', 'object', 'array', ['number', 'null'])),
      keyword('const', tie('value')),
      keyword(
        'minimum exclusiveMaximum multipleOf maxLength minItems maxContains minProperties',
        fc.constantFrom(1, 2),
      ),
      keyword('pattern', fc.constantFrom('^a', '^.$')),
      keyword('required', fc.tuple(key)),
      keyword('uniqueItems', fc.boolean()),
      keyword('dependentRequired', byKey(fc.tuple(key))),
    ),
    nested: fc.oneof(
      keyword('additionalProperties propertyNames items contains not if then else', tie('schema')),
      keyword('allOf anyOf oneOf prefixItems', few(tie('schema'))),
      keyword('properties patternProperties dependentSchemas', byKey(tie('schema'))),
    ),
    // Each object allows other keys, because the host's rule against unknown keys is its own.
    schema: few(fc.oneof({ maxDepth: 3, depthSize: 'large' }, tie('plain'), tie('nested'))).map((entries) => ({
      additionalProperties: true,
      ...Object.fromEntries(entries),
    })),
  }));
  const root = fc
    .tuple(schema, schema)
    .map(([v, shared]) => objectOf({ v: { ...v, ...ref('shared') } }, { $defs: { shared } }));
  const cases = fc.sample(
    fc.tuple(
      root,
      fc.array(
        value.map((v) => ({ v })),
        { minLength: 5, maxLength: 5 },
      ),
    ),
    300,
  );

  const judge = `import json, sys
from jsonschema import Draft202012Validator as Validator
cases = json.load(open(sys.argv[1], encoding='utf-8'))
print(json.dumps([[Validator(schema).is_valid(each) for each in values] for schema, values in cases]))`;
  const verdicts = JSON.parse(
    await output(python, ['-c', judge, put(join(folder(), 'cases.json'), JSON.stringify(cases))]),
  );
  expect(new Set(verdicts.flat()).size).toBe(2);
  for (const [index, [json, all]] of cases.entries()) {
    const settings = schemaOf(json);
    const accepts = (values) => {
      try {
        return Boolean(settings.check({ values }));
      } catch (error) {
        expect(error.message).not.toContain('could not be checked');
        return false;
      }
    };
    expect(all.map(accepts), JSON.stringify([json, all])).toEqual(verdicts[index]);
  }
});
