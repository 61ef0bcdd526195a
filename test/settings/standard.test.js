import { describe, expect, test } from 'vitest';
import { INTEGER, mistakesOf, NULL, objectOf, ref, STRING, schemaOf } from './support.js';

const draft = (number) => ({ $schema: `http://json-schema.org/draft-0${number}/schema#` });
const pet = (kind, more) => objectOf({ kind: { const: kind }, ...more }, { required: ['kind'] });
const PETS = { oneOf: [pet('cat', { lives: INTEGER }), pet('dog', { bark: STRING })] };
const either = (keyword) =>
  objectOf({ a: STRING, b: STRING }, { [keyword]: [{ required: ['a'] }, { required: ['b'] }] });
const TLS = JSON.parse(`{ "properties": { "tls": { "type": "boolean" } },
  "if": { "properties": { "tls": { "const": true } }, "required": ["tls"] },
  "then": { "properties": { "cert": { "type": "string" } }, "required": ["cert"] } }`);

test.each([
  [INTEGER, 1, 1.5, 'v must be a whole number.'],
  [{ type: ['string', 'null'] }, null, 1, 'v must be a string or null.'],
  [{ enum: ['a', { b: 1 }] }, { b: 1 }, 'b', 'v must be "a" or {"b":1}.'],
  [{ const: null }, null, 0, 'v must be null.'],
  [{ minimum: 1 }, 'no number', 0, 'v must be at least 1.'],
  [{ exclusiveMinimum: 1 }, 2, 1, 'v must be more than 1.'],
  [{ maximum: 1 }, 1, 2, 'v must be at most 1.'],
  [{ maximum: 1, exclusiveMaximum: true }, 0, 1, 'v must be less than 1.'],
  [{ multipleOf: 0.01 }, 0.07, 0.075, 'v must be a multiple of 0.01.'],
  [{ minLength: 1 }, 'a', '', 'v must not be empty.'],
  [{ maxLength: 2 }, '😀😀', 'abc', 'v must have at most 2 characters.'],
  [{ pattern: '^\\p{L}+$' }, 'Żółć', '1', 'v must match /^\\p{L}+$/.'],
  [{ pattern: '^[\\w-.]+\\_{$' }, 'a-b._{', 'a b_{', 'v must match /^[\\w-.]+\\_{$/.'],
  [{ pattern: `^(${'a|'.repeat(30)}b)$` }, 'b', 'c', 'v must have the form that the plugin requires.'],
  [{ minItems: 2 }, [1, 2], [1], 'v must have at least 2 items.'],
  [
    { uniqueItems: true },
    [1, '1'],
    [
      { a: 1, b: 2 },
      { b: 2, a: 1 },
    ],
    'v must not have the same item twice.',
  ],
  [{ prefixItems: [STRING], items: false }, ['a'], ['a', 'b'], 'v.1 is not allowed.'],
  [{ items: [STRING], additionalItems: INTEGER }, ['a', 1], ['a', 'b'], 'v.1 must be a number.'],
  [{ contains: { const: 'a' } }, ['b', 'a'], ['b'], 'v must contain "a".'],
  [{ contains: STRING, maxContains: 2 }, ['a'], ['a', 'b', 'c'], 'v must contain a string 1 to 2 times.'],
  [{ allOf: [{ prefixItems: [STRING] }], unevaluatedItems: INTEGER }, ['a', 1], ['a', 'b'], 'v.1 must be a number.'],
  [{ maxProperties: 2 }, { a: 1 }, { a: 1, b: 2, c: 3 }, 'v must have at most 2 keys.'],
  [{ required: ['constructor'] }, { constructor: 1 }, {}, 'v.constructor is missing.'],
  [{ dependentRequired: { a: ['b'] } }, { b: 1 }, { a: 1 }, 'v.b is missing, and "a" needs it.'],
  [{ dependencies: { a: { required: ['b'] } } }, { a: 1, b: 1 }, { a: 1 }, 'v.b is missing.'],
  [
    { propertyNames: { maxLength: 2 } },
    { ab: 1 },
    { abc: 1 },
    'v.abc has a wrong name: the name must have at most 2 characters.',
  ],
  [{ patternProperties: { '^n': INTEGER } }, { n: 1, s: 's' }, { n: 's' }, 'v.n must be a number.'],
  [
    { allOf: [objectOf({ a: STRING })], unevaluatedProperties: INTEGER },
    { a: 'a', b: 1 },
    { b: 'b' },
    'v.b must be a number.',
  ],
  [{ not: { const: 'root' } }, 'ada', 'root', 'v must not be "root".'],
  [{ not: { required: ['a', 'b'] } }, { a: 1 }, { a: 1, b: 1 }, 'v must not have "a" and "b" together.'],
  [{ anyOf: [{ ...STRING, format: 'date' }, NULL] }, null, 1, 'v must be a date, such as 2024-01-31 or null.'],
  [{ anyOf: [objectOf({ a: INTEGER }), NULL] }, { a: 1 }, { a: 'a' }, 'v.a must be a number.'],
  [{ oneOf: [INTEGER, { minimum: 2 }] }, 1, 2, 'v must fit only one of the allowed forms.'],
  [either('anyOf'), { a: 'a', b: 'b' }, {}, 'v.a is missing, or v.b is missing.'],
  [either('oneOf'), { a: 'a' }, { a: 'a', b: 'b' }, 'v must have only one of "a" and "b".'],
  [PETS, { kind: 'dog' }, { kind: 'cow' }, 'v.kind must be "cat" or "dog".'],
  [PETS, { kind: 'cat', lives: 9 }, { kind: 'dog', bark: 1 }, 'v.bark must be a string.'],
  [TLS, { tls: false, cert: 'kept for later' }, { tls: true }, 'v.cert is missing.'],
])('%j accepts %j and explains %j', (schema, right, wrong, message) => {
  expect(mistakesOf(objectOf({ v: schema }), { v: right })).toEqual([]);
  expect(mistakesOf(objectOf({ v: schema }), { v: wrong })).toEqual([message]);
});

describe('formats', () => {
  test.each([
    ['date', ['2024-02-29'], ['2023-02-29', '31.01.2024'], 'a date, such as 2024-01-31'],
    ['time', ['03:00', '03:00:00', '03:00:00.5+01:00'], ['25:00', '3 pm'], 'a time, such as 09:30:00'],
    ['date-time', ['2024-01-31T03:00:00Z', '2024-01-31 03:00', '2024-01-31'], ['2024-01-31T'], 'a date and time'],
    ['duration', ['PT1.5S', '-P1W2D', '1 day, 1:00:00', '3d'], ['P', 'PT', '', '30'], 'a duration'],
    ['email', ['ada@example.com', 'żółć@przykład.pl'], ['ada', 'a b@example.com'], 'an email address'],
    ['uri', ['https://example.com/ż', 'redis://localhost'], ['example.com'], 'a URL'],
    ['hostname', ['example.com.'], ['a b'], 'a host name'],
    ['ipv4', ['192.0.2.1'], ['192.0.2.256'], 'an IPv4 address'],
    ['ipvanyaddress', ['::1'], ['localhost'], 'an IP address'],
    ['cidr', ['192.0.2.0/24'], ['192.0.2.0'], 'an IPv4 range'],
    ['uuid4', ['0f8fad5b-d9cb-469f-a165-70867728950e', '0f8fad5bd9cb469fa16570867728950e'], ['0f8f'], 'a UUID'],
  ])('%s takes its usual forms, and is explained in words', (format, rights, wrongs, words) => {
    const schema = objectOf({ v: { ...STRING, format } });
    expect(rights.flatMap((v) => mistakesOf(schema, { v }))).toEqual([]);
    for (const v of wrongs) expect(mistakesOf(schema, { v })).toEqual([expect.stringContaining(`v must be ${words}`)]);
  });

  test('a pattern defines the format beside it, and is not shown', () => {
    const schema = objectOf({ v: { format: 'date', pattern: '^\\d\\d\\.\\d\\d\\.\\d{4}$' } });
    expect(mistakesOf(schema, { v: '31.01.2024' })).toEqual([]);
    expect(mistakesOf(schema, { v: '2024-01-31' })[0]).toMatch(/a date, .* in the form that the plugin requires\.$/);
    const several = objectOf({ v: { format: 'email', allOf: [{ pattern: '@' }, { pattern: 'a' }] } });
    expect(mistakesOf(several, { v: 'ada' })).toEqual(['v must be an email address.']);
  });

  test.each(['path', 'constructor', '__proto__'])('%s is unknown, and so is not checked', (format) => {
    expect(mistakesOf(objectOf({ v: { format } }), { v: 'any' })).toEqual([]);
  });
});

test.each(['^(?P<word>[a-z]+)$', '(?i)^ABC$', '\\Aabc\\Z', '^[[:alpha:]]+$', '^[a-c]{,3}$', '^[a-c]++$', '^[]a-c]+$'])(
  "the pattern %s needs another language's engine, and is left to the plugin",
  (pattern) => {
    const schema = objectOf({
      v: { pattern },
      map: { patternProperties: { [pattern]: INTEGER }, additionalProperties: false },
    });
    expect(mistakesOf(schema, { v: 'abc', map: { abc: 1 } })).toEqual([]);
  },
);

describe('references', () => {
  test.each([
    ['definitions', { $ref: '#/definitions/n' }, { definitions: { n: INTEGER } }],
    ['an escaped name', { $ref: '#/$defs/a~1b%20c' }, { $defs: { 'a/b c': INTEGER } }],
    ['an anchor', { $ref: '#n' }, { $defs: { n: { $anchor: 'n', ...INTEGER } } }],
    ['an $id', { $ref: 'n.json' }, { $id: 'https://example.com/s.json', $defs: { n: { $id: 'n.json', ...INTEGER } } }],
    ['an id of draft 4', { $ref: '#n' }, { ...draft(4), definitions: { n: { id: '#n', ...INTEGER } } }],
    ['components', { $ref: '#/components/schemas/n' }, { components: { schemas: { n: INTEGER } } }],
    [
      'the outermost dynamic anchor',
      { $ref: 'inner' },
      {
        $defs: {
          n: { $dynamicAnchor: 'n', ...INTEGER },
          inner: { $id: 'inner', $dynamicRef: '#n', $defs: { n: { $dynamicAnchor: 'n' } } },
        },
      },
    ],
  ])('find %s', (_what, v, more) => {
    expect(mistakesOf(objectOf({ v }, more), { v: 1 })).toEqual([]);
    expect(mistakesOf(objectOf({ v }, more), { v: 'a' })).toEqual(['v must be a number.']);
  });

  test('have siblings that count, except in the drafts that ignore them', () => {
    const schema = objectOf({ n: INTEGER, v: { $ref: '#/properties/n', minimum: 5 } });
    expect(mistakesOf(schema, { v: 1 })).toEqual(['v must be at least 5.']);
    expect(mistakesOf({ ...schema, ...draft(7) }, { v: 1 })).toEqual([]);
  });

  test('may be recursive, from the root on', () => {
    const tree = { ...ref('Tree'), $defs: { Tree: objectOf({ n: INTEGER, kids: { items: ref('Tree') } }) } };
    expect(mistakesOf(tree, { kids: [{ kids: [{ n: 'a' }] }] })).toEqual(['kids.0.kids.0.n must be a number.']);
  });
});

describe('unknown keys', () => {
  const DB = objectOf({ host: STRING });

  test.each([
    ['an object', DB, { hots: 'a' }, 'v.hots'],
    ['a list', { items: DB }, [{}, { hots: 'a' }], 'v.1.hots'],
    ['a map', { additionalProperties: DB }, { main: { hots: 'a' } }, 'v.main.hots'],
    ['an optional object', { anyOf: [DB, NULL] }, { hots: 'a' }, 'v.hots'],
    ['joined objects', { allOf: [DB, objectOf({ port: INTEGER })] }, { port: 1, hots: 'a' }, 'v.hots'],
    ['an object that forbids them', { ...DB, additionalProperties: false }, { hots: 'a' }, 'v.hots'],
    [
      'a tagged union',
      { oneOf: [pet('a', { hots: STRING }), pet('b', { host: STRING })] },
      { kind: 'b', hots: 'a' },
      'v.hots',
    ],
  ])('are refused in %s, with a suggestion', (_where, v, value, path) => {
    expect(mistakesOf(objectOf({ v }), { v: value })).toEqual([`there is no setting "${path}". Did you mean "host"?`]);
  });

  test.each([
    ['allows them', { ...DB, additionalProperties: true }],
    ['lists no properties', { type: 'object' }],
    ['has a branch that takes any object', { anyOf: [DB, { type: 'object' }] }],
    ['has a later branch that declares them', { anyOf: [DB, objectOf({ port: INTEGER })] }],
    ['lists properties only in a condition', { if: DB }],
  ])('are accepted if the schema %s', (_why, v) => {
    expect(mistakesOf(objectOf({ v }), { v: { port: 1 } })).toEqual([]);
  });
});

describe('a schema from a plugin that is not trusted', () => {
  test.each([
    ['is not JSON', '{', 'cannot be used'],
    ['is not about an object', 'true', 'its type must be "object"'],
    ['misspells a type', objectOf({ v: { type: 'strng' } }), 'JSON Schema has no type "strng"'],
    ['refers to a URL', objectOf({ v: { $ref: 'https://example.invalid/s' } }), 'is not a part of the schema'],
    ['refers to a file', objectOf({ v: { $ref: import.meta.url } }), 'is not a part of the schema'],
    ['refers to a prototype', objectOf({ v: { $ref: '#/properties/__proto__' } }), 'is not a part of the schema'],
    ['is nested too deeply', `${'{"not":'.repeat(30_000)}{}${'}'.repeat(30_000)}`, 'cannot be used'],
  ])('is refused if it %s', (_what, schema, text) => {
    expect(() => schemaOf(schema)).toThrow(text);
  });

  test("cannot see or replace another plugin's $id", () => {
    const $id = 'https://example.invalid/shared';
    const first = schemaOf(objectOf({ v: { $ref: $id } }, { $defs: { a: { $id, ...INTEGER } } }));
    schemaOf(objectOf({ v: { $id, ...STRING } }));
    expect(first.check({ values: { v: 1 } }).sent).toEqual({ v: 1 });
    expect(() => schemaOf(objectOf({ v: { $ref: $id } }))).toThrow('is not a part of the schema');
  });

  const doubling = (keyword) => {
    const levels = Array.from({ length: 60 }, (_, n) => [n, { [keyword]: [ref(n + 1), ref(n + 1)] }]);
    return objectOf({ v: ref(0) }, { $defs: { ...Object.fromEntries(levels), 60: INTEGER } });
  };

  test.each([
    ['a loop of references', objectOf({ v: { $ref: '#/properties/v' } }), 1],
    ['allOf that doubles', doubling('allOf'), 1],
    ['anyOf that doubles', doubling('anyOf'), 'a'],
    ['a pattern for keys', objectOf({ v: { patternProperties: { '^(a+)+$': {} } } }), { [`${'a'.repeat(60)}b`]: 1 }],
    ['uniqueItems', objectOf({ v: { uniqueItems: true } }), Array.from({ length: 90_000 }, (_, n) => [n])],
  ])('cannot hang the host with %s', (_what, schema, v) => {
    expect(mistakesOf(schema, { v })).toEqual([expect.stringContaining('could not be checked')]);
  });

  test('gets five mistakes reported, however many there are', () => {
    expect(mistakesOf(objectOf({ v: { items: STRING } }), { v: Array(100_000).fill(1) })).toHaveLength(5);
  });

  test('reaches no prototype', () => {
    const schema =
      '{"type":"object","properties":{"__proto__":{"default":{"polluted":true}},"toString":{"default":1}}}';
    const { sent } = schemaOf(schema).check({ values: {} });
    expect(JSON.stringify(sent)).toBe('{"__proto__":{"polluted":true},"toString":1}');
    expect([sent.polluted, {}.polluted]).toEqual([undefined, undefined]);
  });

  test('may have keywords of its own, and keywords of the wrong type', () => {
    const odd = {
      ...STRING,
      id: 'same',
      'x-form': { id: 'same' },
      required: true,
      enum: null,
      anyOf: {},
      minimum: '1',
    };
    expect(mistakesOf(objectOf({ a: odd, b: odd }), { a: 'a', b: 1 })).toEqual(['b must be a string.']);
  });
});
