import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { onEveryPath } from '../../support/paths.js';
import { collect, failure, until } from '../../support/waiting.js';

/** The value of `read` once it has been the same for a while. */
async function plateau(read) {
  let last;
  let repeats = 0;
  await until(async () => {
    const now = await read();
    repeats = now === last ? repeats + 1 : 0;
    last = now;
    return repeats >= 20;
  });
  return last;
}

onEveryPath((path) => {
  const finallyRan = (key) => until(async () => (await path.lab.noted(key)) === 'finally');

  test('a server stream gives every item in order', async () => {
    expect(await collect(path.lab.count({ to: 20_000 }))).toEqual(Array.from({ length: 20_000 }, (_, n) => n + 1));
    expect(await collect(path.lab.count({ to: 0 }))).toEqual([]);
  });

  test('a client stream takes an array or a generator', async () => {
    expect(await path.lab.sum([])).toBe(0);
    expect(await path.lab.sum(Array(5000).fill(2))).toBe(10_000);
    expect(await path.lab.sum(path.lab.count({ to: 4 }))).toBe(10);
    expect((await failure(path.lab.sum(7))).message).toContain('its input must be an array or an iterable');
  });

  test('a stream both ways answers each item before the next is sent', async () => {
    let answered;
    async function* words() {
      for (const word of ['a', 'b', 'c']) {
        const answer = new Promise((resolve) => {
          answered = resolve;
        });
        yield word;
        await answer;
      }
    }
    const heard = [];
    for await (const word of path.lab.shout(words())) {
      heard.push(word);
      answered();
    }
    expect(heard).toEqual(['A', 'B', 'C']);
  });

  test('a slow reader gets every item that came before an error', async () => {
    let items = 0;
    const error = await failure(async () => {
      for await (const _ of path.lab.count({ to: 300, size: 10_000, ending: 'throw' })) {
        if (++items % 10 === 0) await sleep(5);
      }
    });
    expect(error.message).toContain('after the items');
    expect(items).toBe(300);
  });

  test('an item that does not fit fails the call', async () => {
    expect((await failure(collect(path.lab.count({ to: 1, ending: 'map' })))).code).toBe('INVALID_RESULT');
    expect((await failure(path.lab.sum([1, 'two']))).code).toBe('INVALID_ARGUMENT');
    expect((await failure(collect(path.lab.count({ to: 'x' })))).code).toBe('INVALID_ARGUMENT');
  });

  test("an error in the caller's input is the call's error, and is not taken for its end", async () => {
    const own = new Error('mine');
    async function* numbers() {
      yield 1;
      await path.lab.sum([]);
      await path.lab.sum([]);
      throw own;
    }
    expect(await failure(path.lab.sum(numbers()))).toBe(own);
    await until(async () => (await path.lab.noted('sum')) === 'CANCELLED');
  });

  test("break runs the generator's finally", async () => {
    for await (const _ of path.lab.endless({ key: 'break' })) break;
    await finallyRan('break');
  });

  test('a stream that nobody reads is never started', async () => {
    path.lab.endless({ key: 'unread' });
    await collect(path.lab.count({ to: 1 }));
    expect(await path.lab.noted('unread')).toBeUndefined();
  });

  test.each([
    ['CANCELLED', () => ({ signal: AbortSignal.timeout(700) })],
    ['DEADLINE_EXCEEDED', () => ({ timeoutMs: 700 })],
  ])('%s ends a stream whose reader has stalled', async (code, options) => {
    const stream = path.lab.endless({ key: code, size: 1000 }, options());
    await stream.next();
    await finallyRan(code);
    expect((await failure(collect(stream))).code).toBe(code);
  });

  test('an endless producer pauses for a stalled reader, and goes on with it', async () => {
    const stream = path.lab.endless({ key: 'stall', size: 10_000 });
    await stream.next();
    const produced = await plateau(() => path.lab.noted('stall'));
    expect(produced * 10_000).toBeLessThan(8 * 2 ** 20);
    for (let n = 0; n < produced + 100; n++) expect((await stream.next()).done).toBe(false);
    await stream.return();
  });

  test('an endless input pauses for a stalled handler, and is closed with the call', async () => {
    let produced = 0;
    let closed = false;
    function* items() {
      try {
        yield 'sip';
        for (; ; produced++) yield 'x'.repeat(10_000);
      } finally {
        closed = true;
      }
    }
    const call = path.lab.sip(items());
    await until(async () => (await path.lab.noted('sip')) === 'held');
    expect((await plateau(() => produced)) * 10_000).toBeLessThan(8 * 2 ** 20);
    await path.lab.release('sip');
    expect(await call).toBe('released');
    await until(() => closed);
  });
});
