import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PluginError } from '#core';
import { toFailure } from '../../../sdk/dist/core/errors/failure.js';

test('a message that is too long to travel keeps its beginning and its end, where the cause is', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary', minLength: 1 }), (text) => {
      const { message } = toFailure(new Error(`first ${text.repeat(9000)} cause`));
      expect(message).toMatch(/^first .*….* cause$/s);
      expect(message.isWellFormed()).toBe(true);
      expect(Buffer.byteLength(message)).toBeLessThan(8200);
    }),
  );
});

test('a PluginError is sent without its escapes, unless its message has been rewritten', () => {
  const error = new PluginError('NOT_FOUND', 'a\rb');
  expect([error.message, toFailure(error).message]).toEqual(['a\\u000db', 'a\rb']);
  error.message = 'other';
  expect(toFailure(error).message).toBe('other');
});
