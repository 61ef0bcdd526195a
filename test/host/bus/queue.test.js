import fc from 'fast-check';
import { expect, test } from 'vitest';
import { EventQueue } from '../../../dist/host/bus/queue.js';

const event = (source, n) => ({ topic: 't', source, payload: { json: String(n), blobs: [] } });

test("one publisher's flood costs no other its events", () => {
  const dropped = new Set();
  const queue = new EventQueue(10, ({ source }) => dropped.add(source));
  for (let n = 0; n < 1000; n++) queue.push(event(n % 300 === 0 ? 'quiet' : 'loud', n));
  expect([...dropped]).toEqual(['loud']);
});

test('each event is taken in its order, or dropped', () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom('a', 'b', null, 'take'), { size: 'medium' }), (steps) => {
      const [taken, dropped] = [[], []];
      const queue = new EventQueue(4, (each) => dropped.push(each));
      const pushed = steps.map((step, n) => (step === 'take' ? undefined : event(step, n)));
      for (const each of pushed) {
        if (each) queue.push(each);
        else if (queue.size > 0) taken.push(queue.take());
        expect(queue.size).toBeLessThanOrEqual(4);
      }
      expect([...taken, ...queue.all()]).toEqual(pushed.filter((each) => each && !dropped.includes(each)));
    }),
  );
});
