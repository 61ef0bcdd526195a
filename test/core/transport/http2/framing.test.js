import fc from 'fast-check';
import { expect, test } from 'vitest';
import { frameMessage, MessageSplitter } from '../../../../sdk/dist/core/transport/http2/framing.js';

test('messages are found wherever the chunks are cut', () => {
  const message = fc.uint8Array().map((bytes) => Buffer.from(bytes));
  fc.assert(
    fc.property(fc.array(message), fc.infiniteStream(fc.integer({ min: 1, max: 30 })), (messages, sizes) => {
      const splitter = new MessageSplitter(1000);
      const found = [];
      for (let rest = Buffer.concat(messages.flatMap(frameMessage)); rest.length > 0; ) {
        const size = sizes.next().value;
        found.push(...splitter.push(rest.subarray(0, size)));
        rest = rest.subarray(size);
      }
      expect(found).toEqual(messages);
    }),
  );
});

test('a message that is too large is refused before it has arrived, and one with an unknown flag too', () => {
  expect(() => new MessageSplitter(10).push(Buffer.of(0, 0, 0, 0, 11))).toThrow('the limit is 10');
  expect(() => new MessageSplitter(10).push(Buffer.of(2, 0, 0, 0, 0))).toThrow('must be 0 or 1');
});

test('a large message is written as it is, after its prefix', () => {
  const message = Buffer.alloc(2 ** 20);
  const [prefix, rest] = frameMessage(message);
  expect(prefix).toEqual(Buffer.of(0, 0, 0x10, 0, 0));
  expect(rest).toBe(message);
});
