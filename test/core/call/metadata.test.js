import fc from 'fast-check';
import { expect, test } from 'vitest';
import { metadataEntries, receivedMetadata } from '../../../sdk/dist/core/call/metadata.js';

test('the values of a -bin key arrive in order, however the sender joins and pads them', () => {
  const value = fc.record({ bytes: fc.uint8Array(), isPadded: fc.boolean() });
  const headers = fc.array(fc.array(value, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 4 });
  const base64 = ({ bytes }) => Buffer.from(bytes).toString('base64');
  const asSent = (each) => (each.isPadded ? base64(each) : base64(each).replaceAll('=', ''));
  fc.assert(
    fc.property(headers, fc.constantFrom(',', ', '), (lines, comma) => {
      const metadata = receivedMetadata(lines.map((line) => ({ key: 'a-bin', value: line.map(asSent).join(comma) })));
      expect(metadataEntries(metadata).map(({ value }) => value)).toEqual(lines.flat().map(base64));
    }),
  );
});

test('whatever a peer sends, the metadata can be passed on to another call', () => {
  const key = fc.constantFrom('a', 'a-bin', 'A', 'constructor', '__proto__', 'grpc-status', ':path', '');
  const value = fc.oneof(fc.string(), fc.string({ unit: 'binary' }), fc.base64String());
  fc.assert(
    fc.property(fc.array(fc.record({ key, value })), (entries) => {
      const metadata = receivedMetadata(entries);
      expect(['a', 'a-bin', 'constructor']).toEqual(expect.arrayContaining(Object.keys(metadata)));
      expect(receivedMetadata(metadataEntries(metadata))).toEqual(metadata);
    }),
  );
});

test('keys that differ only in case are refused', () => {
  expect(() => metadataEntries({ Authorization: 'a', AUTHORIZATION: 'b' })).toThrow('authorization is given twice');
});
