import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TypePrinter } from '../../dist/cli/signature.js';
import { valueFromJson, valueToJson } from '../../dist/cli/values.js';

test('what the command prints, it takes back as the same value', () => {
  const leaf = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    fc.bigInt(),
    fc.double(),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array().map(Buffer.from),
  );
  fc.assert(
    fc.property(
      fc.dictionary(fc.constantFrom('a', '$bytes', '$date'), fc.oneof(leaf, fc.array(leaf)), { noNullPrototype: true }),
      (value) => {
        expect(valueFromJson(JSON.parse(JSON.stringify(valueToJson(value))))).toEqual(value);
      },
    ),
    { examples: [[{ $bytes: 'AQI=' }], [{ $bytes: 0, a: Buffer.of(1) }]] },
  );
});

test('any JSON that a plugin sends for a schema can be summed up', () => {
  const key = fc.constantFrom('type', 'properties', 'items', 'anyOf', 'enum', '$ref', 'required', 'toString');
  const { schema } = fc.letrec((tie) => ({
    schema: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom('object', 'array', 1, null),
      fc.array(tie('schema'), { maxLength: 2 }),
      fc.dictionary(key, tie('schema'), { maxKeys: 3 }),
    ),
  }));
  const linesOf = (each, printer = new TypePrinter()) => printer.withDefinitions(printer.type(each, each));
  fc.assert(fc.property(schema, (each) => linesOf(each).every((line) => typeof line === 'string')));
});
