import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Inbox } from '../../../sdk/dist/core/call/inbox.js';
import { collect, failure } from '../../support/waiting.js';

test('any order of pushes and reads delivers each item once, in order, and reports room once for each time full', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.boolean()), fc.integer({ min: 1, max: 4 }), async (steps, limit) => {
      let full = false;
      const onDrain = () => {
        expect(full).toBe(true);
        full = false;
      };
      const inbox = new Inbox({ limit, onDrain });
      const reads = [];
      let pushed = 0;
      for (const push of steps) {
        if (push) full = !inbox.push(pushed++);
        else reads.push(inbox.next());
        expect(full).toBe(pushed - reads.length >= limit);
      }
      inbox.end();
      const early = (await Promise.all(reads)).filter(({ done }) => !done).map(({ value }) => value);
      expect([...early, ...(await collect(inbox))]).toEqual([...Array(pushed).keys()]);
    }),
  ));

test('a failure comes after the items, and an abort in their place', async () => {
  const [failed, aborted] = [new Inbox(), new Inbox()];
  for (const inbox of [failed, aborted]) inbox.push(1);
  failed.fail('failed');
  aborted.end();
  aborted.abort('aborted');
  expect((await failed.next()).value).toBe(1);
  expect(await failure(failed.next())).toBe('failed');
  expect((await failed.next()).done).toBe(true);
  expect(await failure(aborted.next())).toBe('aborted');
});
