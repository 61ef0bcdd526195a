import { expect, test } from 'vitest';
import { deferred } from '#core';
import { ConcurrencyLimiter } from '../../dist/permissions/limits.js';
import { failure, until } from '../support/waiting.js';

const never = new AbortController().signal;

test('a few calls run, 256 wait in order, and the next is refused', async () => {
  const limiter = new ConcurrencyLimiter(2);
  const gate = deferred();
  const begun = [];
  const calls = Array.from({ length: 258 }, (_, n) => limiter.run(0, never, () => begun.push(n) && gate.promise));
  expect((await failure(limiter.run(0, never, async () => {}))).code).toBe('OVERLOADED');
  await until(() => begun.length > 0);
  expect(begun).toEqual([0, 1]);
  gate.resolve();
  await Promise.all(calls);
  expect(begun).toEqual([...calls.keys()]);
});

test('open calls hold 64 MiB at most, though one alone may be larger', async () => {
  const limiter = new ConcurrencyLimiter(2);
  const gate = deferred();
  const large = limiter.run(2 ** 27, never, () => gate.promise);
  expect((await failure(limiter.run(1, never, async () => {}))).code).toBe('OVERLOADED');
  gate.resolve();
  await large;
  expect(await limiter.run(1, never, async () => 'ran')).toBe('ran');
});

test('an aborted call leaves the queue at once, but keeps its slot until its work ends', async () => {
  const limiter = new ConcurrencyLimiter(1);
  const [gate, controller, begun] = [deferred(), new AbortController(), []];
  const take = (name, signal) => limiter.run(0, signal, () => begun.push(name) && gate.promise);
  const calls = [take('running', controller.signal), take('waiting', controller.signal), take('last', never)];
  await until(() => begun.length > 0);
  controller.abort('gone');
  expect(await failure(calls[1])).toBe('gone');
  expect(begun).toEqual(['running']);
  gate.resolve();
  await calls[2];
  expect(begun).toEqual(['running', 'last']);
});
